"""The keys of [trials]."""

from stimcli.keys import REQUIRED, Choice, Flag, Key, ListOf, Named, Number, OneOf, Table, Text
from stimcli.spec.reading.ranges import RANGE
from stimcli.spec.reading.task import KEY_NAME

MAX_LEVELS = 1000
MAX_STIMULI = 10_000
MAX_TRIALS = 10_000

_POSITIVE = Number(0, above=True)
_SECONDS = Number(0, 3600)
_COUNT = Number(1, MAX_TRIALS, whole=True)
_PROBABILITY = Number(0, 1)

_OBSERVER = {
    "gamma": Key(_PROBABILITY, "The share of right answers by chance. Default: one over the number of keys."),
    "delta": Key(Number(0, 0.5), "The share of trials on which the observer guesses at any level.", 0.01),
}

CONSTANT = Table(
    {
        "repeats": Key(_COUNT, "Trials of each level in each condition.", 10),
        "probability": Key(
            _PROBABILITY, "The share of right answers at threshold. Default: half way from chance to 1."
        ),
        **_OBSERVER,
    }
)

STAIRCASE = Table(
    {
        "start": Key(Number(), "The first level. Default: the easiest."),
        "down": Key(Number(1, 20, whole=True), "Right answers in a row that make the task harder.", 3),
        "up": Key(Number(1, 20, whole=True), "Wrong answers in a row that make it easier.", 1),
        "steps": Key(
            OneOf(_POSITIVE, ListOf(_POSITIVE, 1, 100)),
            "Step sizes. Each reversal of the staircase moves on to the next size, and the last size stays.",
            REQUIRED,
        ),
        "scale": Key(Choice("linear", "log"), 'With "log", steps are in log10 units: 0.3 doubles.', "linear"),
        "reversals": Key(_COUNT, "Stop after this many reversals."),
        "trials": Key(_COUNT, "Stop after this many trials, whatever the reversals.", 200),
        "discard": Key(
            Number(0, MAX_TRIALS, whole=True),
            "How many early reversals the threshold leaves out. Default: as many as there are step sizes.",
        ),
        **_OBSERVER,
    }
)

QUEST = Table(
    {
        "guess": Key(_POSITIVE, "The expected threshold, as a level and not its logarithm.", REQUIRED),
        "sd": Key(Number(0.01, 10), "The standard deviation of the guess, in log10 units.", REQUIRED),
        "probability": Key(_PROBABILITY, "The share of right answers at threshold.", 0.82),
        "beta": Key(Number(0.1, 50), "The slope of the Weibull function.", 3.5),
        **_OBSERVER,
        "trials": Key(_COUNT, "Stop after this many trials.", 40),
        "width": Key(_POSITIVE, "Stop sooner, once the 95% interval is this narrow, in log10 units."),
        "grain": Key(Number(0.001, 0.1), "The spacing of the thresholds considered, in log10 units.", 0.01),
        "range": Key(
            Number(0.5, 20), "The span of the thresholds considered, about the guess, in log10 units.", 5
        ),
    }
)

ADJUST = Table(
    {
        "less": Key(KEY_NAME, "The key that steps to the next lower level.", "left"),
        "more": Key(KEY_NAME, "The key that steps to the next higher level.", "right"),
        "accept": Key(KEY_NAME, "The key that takes the level on the screen as the setting.", "space"),
        "repeats": Key(_COUNT, "Settings in each condition.", 10),
    }
)

TRIALS = Table(
    {
        "method": Key(
            Choice("constant", "staircase", "quest", "adjust"),
            "How each trial's level is chosen. The table named after the method holds its settings.",
            REQUIRED,
        ),
        "vary": Key(
            Text(),
            'The parameter or key to vary from trial to trial, named as for --set. With "constant" it may be '
            "left out, to measure accuracy and reaction time in each condition.",
        ),
        "levels": Key(
            OneOf(ListOf(Number(), 1, MAX_LEVELS), RANGE),
            'The values that "vary" can take, as a list or {from, to, count, log}. No method goes beyond '
            "them.",
        ),
        "easier": Key(Choice("larger", "smaller"), "Which levels make the task easier.", "larger"),
        "seeds": Key(
            Number(1, MAX_STIMULI, whole=True),
            "How many versions of each level and condition to render, each with its own seed. Default: "
            "one, with the spec's seed.",
        ),
        "split": Key(
            OneOf(Text(), ListOf(Text(), 1, 20)),
            "Names of columns of the conditions. Each of their values gets its own procedure and threshold.",
        ),
        "keys": Key(ListOf(KEY_NAME, 1, 50), 'The response keys. Default: those in the "answer" table.'),
        "buttons": Key(
            ListOf(KEY_NAME, 1, 50), "What a serial or Cedrus device sends for each key, in the keys' order."
        ),
        "answer": Key(
            OneOf(Text(), Named(Named())),
            "The column of the conditions that holds the correct key; or when each key is correct, as in "
            "{left = {side = -1}, right = {side = 1}}.",
        ),
        "pse": Key(
            KEY_NAME,
            'In place of "answer", to find a point of subjective equality: the key whose share of the '
            "responses is fitted.",
        ),
        "track_when": Key(
            Named(),
            "Only trials with these values, as in {present = 1}, affect the choice of levels and enter "
            "the fit.",
        ),
        "gap": Key(_SECONDS, "Seconds of background between trials.", 0.5),
        "fixation": Key(_SECONDS, "Seconds of the fixation mark before each stimulus.", 0.5),
        "fixation_mark": Key(Named(), "An element to show in place of the fixation cross."),
        "respond_from": Key(
            Text(),
            "The name of an element. Responses count, and are timed, from its onset. Default: the "
            "stimulus's.",
        ),
        "end_on_response": Key(Flag(), "A response ends the stimulus.", False),
        "timeout": Key(
            _SECONDS, "Seconds to wait for a response after the stimulus ends. Default: no limit."
        ),
        "on_timeout": Key(
            Choice("wrong", "repeat"), "Count no response as wrong, or give another trial for it.", "wrong"
        ),
        "on_missed": Key(
            Choice("keep", "repeat"),
            "Whether a trial in which the screen missed a refresh is kept, or given again.",
            "keep",
        ),
        "feedback": Key(
            Choice("none", "visual", "tone", "both"),
            "A ring or a high tone after a right answer; an X or a low tone after a wrong one.",
            "none",
        ),
        "onset_tone": Key(Flag(), "Sound a tone as the stimulus starts.", False),
        "offset_tone": Key(Flag(), "Sound a tone as the stimulus ends.", False),
        "instructions": Key(Text(), "Text, or the name of an image, to show before the first trial."),
        "goodbye": Key(Text(), "Text, or the name of an image, to show after the last trial."),
        "font": Key(Text(), 'The font of "instructions" and "goodbye", as a text element names it.', "sans"),
        "practice": Key(
            Number(0, MAX_TRIALS, whole=True),
            "Easy trials to give first, with feedback. They do not count.",
            0,
        ),
        "break_every": Key(_COUNT, "Trials between breaks. Default: no breaks."),
        "pause_key": Key(
            KEY_NAME, 'The key that pauses the run. Default: "p", or "pause" if p has another use.'
        ),
        "constant": Key(CONSTANT, "Settings for constant stimuli."),
        "staircase": Key(
            OneOf(STAIRCASE, ListOf(STAIRCASE, 1, 20)), "Settings for a staircase. Several are interleaved."
        ),
        "quest": Key(OneOf(QUEST, ListOf(QUEST, 1, 20)), "Settings for QUEST. Several are interleaved."),
        "adjust": Key(ADJUST, "Settings for the method of adjustment."),
    }
)
