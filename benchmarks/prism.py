"""PRISM models from file to answer, beside Storm. As a program, this runs Storm."""

import json
import sys
from pathlib import Path
from statistics import geometric_mean

from benchmarks import whole
from benchmarks.tables import Table, figure

_EPSILON, _CHECK_CAP = 1e-6, 60

_LINE = """ctmc
const int room = 14;
module first
  b1 : [0..room]; up1 : bool init true;
  [in] b1<room -> 0.9 : (b1'=b1+1);
  [on1] b1>0 & up1 -> 1.4 : (b1'=b1-1);
  [] up1 -> 0.02 : (up1'=false);
  [] !up1 -> 0.3 : (up1'=true);
endmodule
module second
  b2 : [0..room]; up2 : bool init true;
  [on1] b2<room -> (b2'=b2+1);
  [on2] b2>0 & up2 -> 1.3 : (b2'=b2-1);
  [] up2 -> 0.03 : (up2'=false);
  [] !up2 -> 0.4 : (up2'=true);
endmodule
module third = second [b2=b3, up2=up3, on1=on2, on2=on3] endmodule
module fourth = second [b2=b4, up2=up4, on1=on3, on2=out] endmodule
rewards "made" [out] true : 1; endrewards
"""
_RADIOS = """mdp
const int packets = 7; const int patience = 40;
formula talking = (s1=1 ? 1 : 0) + (s2=1 ? 1 : 0) + (s3=1 ? 1 : 0);
module timer
  t : [0..patience];
  [slot] t<patience -> (t'=t+1);
  [slot] t=patience -> true;
endmodule
module radio1
  s1 : [0..4]; n1 : [0..packets];
  [] s1=0 & n1<packets -> (s1'=1);
  [] s1=0 & n1<packets -> 0.5 : (s1'=1) + 0.5 : (s1'=2);
  [slot] s1=1 & talking=1 -> 0.9 : (s1'=0) & (n1'=min(n1+1, packets)) + 0.1 : (s1'=2);
  [slot] s1=1 & talking>1 -> 1/3 : (s1'=2) + 1/3 : (s1'=3) + 1/3 : (s1'=4);
  [slot] s1>1 -> (s1'=s1=2 ? 0 : s1-1);
  [slot] s1=0 & n1=packets -> true;
endmodule
module radio2 = radio1 [s1=s2, s2=s1, n1=n2] endmodule
module radio3 = radio1 [s1=s3, s3=s1, n1=n3] endmodule
label "sent" = n1=packets & n2=packets & n3=packets;
"""
_ROVER = """mdp
const int side = 99; const int charge = 90;
module rover
  x : [0..side]; y : [0..side]; power : [0..charge] init charge;
  [east] power>0 & x<side -> 0.8 : (x'=x+1) & (power'=power-1) + 0.2 : (power'=power-1);
  [north] power>0 & y<side -> 0.7 : (y'=y+1) & (power'=power-1) + 0.3 : (power'=power-1);
  [back] power>0 & x>0 & y>0 -> (x'=x-1) & (y'=y-1) & (power'=max(0, power-3));
  [sun] true -> 0.6 : (power'=min(charge, power+(mod(x+2*y, 7)=0 ? 5 : 1))) + 0.4 : true;
endmodule
rewards "days" true : 1; endrewards
"""
_CASES = {
    "line": (_LINE, 'R{"made"}=? [ LRA ]'),
    "radios": (_RADIOS, 'Pmin=? [ t<patience U "sent" ]'),
    "rover": (_ROVER, 'R{"days"}min=? [ F x=side & y=side ]'),
}


def prism(folder: Path) -> Table:
    yield "Model", "Property", "States", "Storm builds", "Storm", "MB", "gainbound", "MB", "Ratio"
    ratios = []
    for name, (text, asked) in _CASES.items():
        (path := folder / f"{name}.prism").write_text(text)
        ours = whole.solve(path, f"--property={asked}", f"--epsilon={_EPSILON}")
        built = whole.module("benchmarks.prism", path, asked, "build").seconds
        storm = whole.module("benchmarks.prism", path, asked, cap=built + _CHECK_CAP)
        bounds = ours.output.get("gain") or ours.output["value"]
        if storm.output:
            assert abs(storm.output["value"] - bounds["lower"]) <= 3 * _EPSILON * max(
                1, bounds["upper"]
            )
        ratios.append(storm.seconds / ours.seconds)
        theirs = "over " * (not storm.output) + figure(storm.seconds), figure(storm.megabytes)
        own = figure(ours.seconds), figure(ours.megabytes), f"{figure(ratios[-1])}×"
        yield name, f"`{asked}`", f"{ours.output['states']:,}", figure(built), *theirs, *own
    yield "Geometric mean", *[""] * 7, f"**{figure(geometric_mean(ratios))}×**"


def _storm(path: str, asked: str, only_build: str = "") -> None:
    import stormpy
    from stormpy import developer

    program = stormpy.parse_prism_program(path, prism_compatibility=True)
    questions = stormpy.parse_properties(asked, program)
    model, value = stormpy.build_model(program, questions), None
    if not only_build:
        sound = developer.EnvironmentBuilder.build_environment()
        sound.solver().force_soundness = True
        result = stormpy.model_checking(model, questions[0], environment=sound)
        value = result.get_value(model.initial_states[0])
    print(json.dumps({"value": value}), flush=True)


if __name__ == "__main__":
    _storm(*sys.argv[1:])
