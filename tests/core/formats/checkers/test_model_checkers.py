"""DRN, and the explicit formats of PRISM and Storm."""

import pytest

from tests.core.formats.samples import DRN, EXPECTED, PRISM, STORM, drn, load, pairs, refusal

LOOP = "state 0 [1]\n\taction a [2]\n\t\t0 : 1\n"


@pytest.mark.parametrize(
    "text",
    [
        DRN.replace("gain ", " "),
        DRN.replace("gain ", ""),
        DRN.replace("@parameters\n\n", "@value_type: rational\n@parameters\n"),
        DRN.replace("@model", "@nr_choices\n6\n@model").replace("\n", "\r\n"),
        DRN.replace(": 0.5", ": 1/2"),
        DRN.replace(": 0.5", ": $0").replace("@reward_m", "@placeholders\n$0 : 1/2\n@reward_m"),
    ],
    ids=range(6),
)
def test_drn_dialects(text):
    assert pairs(load(text)) == EXPECTED


def test_drn_rewards_are_chosen_by_name():
    text = drn("state 0 [1, 10]\n\taction a [2, 20]\n\t\t0 : 1\n", states=1, rewards="time energy ")
    assert "'time', 'energy'" in str(refusal(text))
    assert "Did you mean 'energy'?" in str(refusal(text, reward="enrgy"))
    assert load(text, reward="energy").model.reward == [30]


def test_drn_actions_that_share_a_label_stay_apart():
    body = "".join(
        f"\taction {label}\n\t\t0 : 1\n" for label in ("go", "__NOLABEL__", "go", "stop")
    )
    outline = load(drn("state 0\n" + body, states=1)).model.outline
    assert outline.actions_of(0) == ["go#0", "1", "go#2", "stop"]


def test_drn_initial_state_and_valuations():
    text = DRN.replace(" init", ' initial "not init"').replace("state 2 [1]", "state 2 [1] x init")
    outline = load(text, valuations=True).model.outline
    assert (outline.initial, outline.state_names) == (2, ["0,false", "1,false", "2,false"])


def test_drn_ctmc_earns_its_action_reward_at_the_exit_rate():
    body = "state 0 !5 [1]\n\taction 0 [2]\n\t\t0 : 1\n\t\t1 : 4\n"
    body += "state 1 !3 [7]\n\taction 0 [0]\n\t\t0 : 3\n"
    loaded = load(drn(body, "CTMC", 2))
    assert loaded.model.outline.time == "continuous"
    assert pairs(loaded) == {("0", "0"): (11, {"0": 1, "1": 4}), ("1", "0"): (7, {"0": 3})}


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (drn(LOOP, "POMDP", 1), "POMDP"),
        (drn(LOOP, "Markov Automaton", 1), "Markov automata"),
        (drn(LOOP, states=1, parameters="p q"), "parameters"),
        (drn(LOOP.replace(": 1", ": [0.9, 1]"), states=1), "Intervals"),
        (drn(LOOP.replace("[1]", "[[1, 2]]"), states=1), "intervals"),
        (drn("state 0\n\t\t0 : 1\n\taction a\n", states=1), "must follow its action"),
        (drn(LOOP.replace("0 : 1", "0 1"), states=1), "line 12: '0 1' is not"),
        (drn(LOOP, states=2), "cut short"),
        (drn(LOOP.replace("state 0", "state 1"), states=1), "in order"),
        (drn(LOOP.replace("[2]", "[2, 3]"), states=1), "2 rewards"),
        (drn(LOOP.replace("0 :", "4 :"), states=1), "line 12, state '0', action 'a': the next"),
        (drn(LOOP.replace("[1]", "!5"), "CTMC", 1), "exit rate is 5"),
        (drn(LOOP + "\taction b\n\t\t0 : 1\n", "DTMC", 1), "several actions"),
        ({"m.tra": "1 1 1 1\n0 0 0 1 0\n"}, "POMDP"),
        ({"m.tra": "# Transitions (IDTMC)\n1 1\n0 0 [1,1]\n"}, "intervals"),
        ({"m.tra": "1 1\n0 0 [0.5,1]\n"}, "intervals"),
        ({"m.tra": "2 3\n0 0.5:0 0.5:1\n1 1:1\n"}, "row form"),
        ({"m.tra": "ma\n0 0 0 1\n"}, "Markov automata"),
        ({"m.tra": "2 3\n0 1 1\n1 0 1\n"}, "cut short"),
        ({"m.tra": "1 1\n0 1 1\n"}, "line 2: there is no state 1"),
        (PRISM | {"m.trew": "3 6 1\n0 0 2 5\n"}, "no such transition"),
        (PRISM | {"m.srew": "4 1\n0 5\n"}, "for 4 states"),
        (PRISM | {"m.srew": "3 2\n0 5\n0 5\n"}, "given twice"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_refusals(content, named):
    assert named in str(refusal(content))


def test_prism_labels_states_and_named_rewards():
    files = {
        "m.tra": "# Transitions (MDP)\n2 3 4\n1 0 0 1 back\n"
        "0 0 0 1/4 try\n0 0 1 3/4 try\n0 1 1 1\n",
        "m.lab": '0="deadlock" 1="init"\n0: 0\n1: 1\n',
        "m.sta": "(x,y)\n0:(3,7)\n1:(4,7)\n",
        "m1.srew": '# Reward structure "time"\n# State rewards\n2 1\n1 9\n',
        "m2.srew": '# Reward structure "fuel"\n# State rewards\n2 1\n0 1\n',
        "m2.trew": '# Reward structure "fuel"\n# Transition rewards\n2 3 2\n0 0 0 4\n0 0 1 4\n',
    }
    assert "'time', 'fuel'" in str(refusal(files))
    loaded = load(files, reward="fuel", valuations=True)
    assert loaded.model.outline.initial == 1
    assert pairs(loaded) == {
        ("3,7", "try"): (5, {"3,7": 0.25, "4,7": 0.75}),
        ("3,7", "1"): (1, {"4,7": 1}),
        ("4,7", "back"): (0, {"3,7": 1}),
    }


def test_prism_deadlocks_become_absorbing():
    loaded = load({"m.tra": "2 1\n0 1 1\n", "m.srew": "2 1\n1 3\n"})
    assert pairs(loaded)["1", "0"] == (3, {"1": 1})
    assert "absorbing" in loaded.warnings[0]


def test_prism_rates_need_a_word_from_the_file_or_the_caller():
    files = {"m.tra": "2 2\n0 1 4\n1 0 2\n", "m.trew": "2 1\n0 1 3\n"}
    assert "DTMC or a CTMC" in str(refusal(files))
    stated = files | {"m.tra": "# Transitions (CTMC)\n" + files["m.tra"]}
    for loaded in (load(files, time="continuous"), load(stated)):
        assert loaded.model.outline.time == "continuous"
        assert pairs(loaded)["0", "0"] == (12, {"1": 4})


def test_storm_labels_and_rewards_without_headers():
    labels = "#DECLARATION\ninit done\n#END\n0 done\n2 init\n"
    loaded = load(STORM | {"m.lab": labels, "m.state.rew": "0 10\n2 30\n"})
    assert loaded.model.outline.initial == 2
    assert loaded.model.reward.tolist() == [11, 8, 3.5, 4, 30, 36]


def labels(loaded):
    return {name: states.tolist() for name, states in loaded.model.outline.labels.items()}


def test_labels_are_kept():
    prism = PRISM | {"m.lab": '0="init" 1="hot" 2="never"\n2: 1\n0: 0 1\n'}
    storm = STORM | {"m.lab": "#DECLARATION\ninit hot never\n#END\n0 init hot\n2 hot\n"}
    for files in (prism, storm):
        assert labels(load(files)) == {"init": [0], "hot": [0, 2], "never": []}
    text = DRN.replace("state 2 [1]", 'state 2 [1] hot "x > 1"')
    assert labels(load(text)) == {"init": [0], "hot": [2], "x > 1": [2]}
    assert "state 7 has the label 'hot'" in str(refusal(prism | {"m.lab": '0="hot"\n7: 0\n'}))


@pytest.mark.parametrize(
    ("weights", "rewards", "mean"),
    [
        ((0.125, 0.375), [8, 16], 7),
        ((0.25, 0.25), [8], 2),
        ((0.125, 0.375), [8], "which earn"),
        ((0.25, 0.25), [1, 2, 3], "given twice"),
    ],
)
def test_a_chains_actions_that_join_the_same_states_earn_in_turn(weights, rewards, mean):
    files = {
        "m.tra": "2 4\n0 1 {} sell\n0 0 0.5 idle\n0 1 {} give\n1 0 1 back\n".format(*weights),
        "m.trew": f"2 {len(rewards)}\n" + "".join(f"0 1 {each}\n" for each in rewards),
    }
    if isinstance(mean, str):
        assert mean in str(refusal(files))
    else:
        assert load(files).model.reward.tolist() == [mean, 0]


def test_prisms_drn_export_of_a_chain_is_not_trusted():
    text = drn(LOOP, "DTMC", 1)
    assert not load(text).warnings
    assert "PRISM" in load("// Exported by prism\n" + text).warnings[0]


def test_unnamed_rewards_go_by_their_numbers():
    body, chain = "state 0 [1, 10]\n\taction a [2, 20]\n\t\t0 : 1\n", "1 1\n0 0 1\n"
    state, move = (
        f"# Reward structure\n# {kind} rewards\n1 1\n" for kind in ("State", "Transition")
    )
    parts = f"{state}0 1\n{move}0 0 2\n{state}0 10\n{move}0 0 20\n"
    for content in (
        *(drn(body, states=1, rewards=names) for names in (" ", "  ", "time ", "time fuel ")),
        {"m.pexp": f"# Transitions (DTMC)\n{chain}{parts}"},
        {"m.tra": chain, "m2.srew": "1 1\n0 30\n", "m1.srew": "1 1\n0 3\n"},
    ):
        assert "several rewards" in str(refusal(content))
        assert [load(content, reward=number).model.reward[0] for number in "12"] == [3, 30]
