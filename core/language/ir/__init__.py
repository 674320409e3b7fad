"""The intermediate representation: what the front ends produce and the back end compiles."""
