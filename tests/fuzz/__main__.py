"""Fuzz one family of parsers with atheris: `python -m tests.fuzz TARGET FOLDER [MINUTES]`.

FOLDER keeps the corpus. The run goes on after a failure, and saves the shortest input for each
place that failed, with its traceback.
"""

import sys
import traceback
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["slice_env"]):
    from tests.fuzz.targets import TARGETS, as_bytes, check


def main(name, folder, minutes="10"):
    target, folder = TARGETS[name], Path(folder, name)
    (folder / "corpus").mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seeds):
        (folder / "corpus" / f"seed-{number}").write_bytes(as_bytes(seed))
    escaped = (
        "".join(f"\\x{byte:02x}" for byte in word.encode()) for word in target.tokens.split(" ")
    )
    (folder / "tokens").write_text("".join(f'"{word}"\n' for word in escaped))

    def run(data):
        try:
            check(target, data, folder / "input")
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            last = [frame for frame in frames if "slice_env" in frame.filename] or frames
            saved = folder / f"failure-{Path(last[-1].filename).stem}-{last[-1].lineno}"
            if not saved.exists() or len(data) < saved.stat().st_size:
                saved.write_bytes(data)
                saved.with_suffix(".txt").write_text(traceback.format_exc(), errors="replace")

    flags = {
        "max_total_time": round(60 * float(minutes)),
        "max_len": 4096,
        "timeout": 30,
        "dict": folder / "tokens",
        "artifact_prefix": f"{folder}/failure-",
        "print_final_stats": 1,
    }
    arguments = [f"-{flag}={value}" for flag, value in flags.items()]
    atheris.Setup([sys.argv[0], *arguments, str(folder / "corpus")], run)
    atheris.Fuzz()


main(*sys.argv[1:])
