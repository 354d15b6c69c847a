"""Fuzzes one target: `python -m tests.fuzzing query FOLDER -max_total_time=600`.

The folder keeps the inputs that reached new code. Further options go to libFuzzer.
"""

import os
import random
import re
import sys
from pathlib import Path

_WORD = re.compile(rb"\w+|.", re.S)
_ODD_WORDS = b"0 -1 9223372036854775807 1e308 99999999999 null true '' [] {} NaN a b e p".split()
_PARSERS = ("stream_gpm.language", "stream_gpm.io.files", "stream_gpm.messages")


def main(name, folder, *options):
    import atheris  # here, since pytest imports this file where it is not installed

    os.environ["NUMBA_BOUNDSCHECK"] = "1"
    from tests.fuzzing import interpreted, targets

    target, corpus = getattr(targets, name), Path(folder, name)
    corpus.mkdir(parents=True, exist_ok=True)
    for number, data in enumerate(starts := targets.starts()[target]):
        target(data)  # which also loads the modules, and compiles the kernels
        (corpus / f"start-{number}").write_bytes(data)
    _instrument(atheris.instrument_func)
    for function in interpreted.FUNCTIONS:
        atheris.instrument_func(function)
    settings = [
        f"-artifact_prefix={corpus}-",
        "-max_len=1024",
        "-len_control=0",
        "-timeout=60",
        *options,
    ]
    atheris.Setup(
        [sys.argv[0], *settings, str(corpus)],
        target,
        custom_mutator=_mutator(starts, atheris),
    )
    atheris.Fuzz()


def _mutator(starts, atheris):
    """Most random bytes are refused at once, so it mostly trades whole words and phrases."""
    samples = [_WORD.findall(data) for data in starts] + [_ODD_WORDS] * 8

    def mutate(data, most, seed):
        rng, words = random.Random(seed), _WORD.findall(data)
        if rng.random() < 0.2 or not words:
            return atheris.Mutate(data, most)
        at, other = rng.randrange(len(words)), rng.choice(samples)
        alike = [n for n, word in enumerate(other) if word.isalnum() == words[at].isalnum()]
        start, length = rng.choice(alike or [0]), rng.choice([1, 1, 1, 3, 4, 6])
        words[at : at + rng.choice([1, 1, length])] = other[start : start + length]
        return b"".join(words)[:most]

    return mutate


def _instrument(instrument):
    """Only the parsers: numba cannot compile a function that has been instrumented."""
    for name, module in list(sys.modules.items()):
        for value in list(vars(module).values()) if name.startswith(_PARSERS) else ():
            for each in vars(value).values() if isinstance(value, type) else [value]:
                if type(each) is type(main) and each.__module__ == name:
                    instrument(each)


if __name__ == "__main__":
    main(*sys.argv[1:])
