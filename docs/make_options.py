"""Writes options.md from the options' declarations: python docs/make_options.py"""

from pathlib import Path

from pyomo_cedo.options.catalog import COMMON, SOLVERS


def page():
    lines = [
        "# Options",
        "",
        "Written by `python docs/make_options.py`; n is the number of variables.",
    ]
    sections = {"All solvers": COMMON} | {f"`{n}`": s.own_options for n, s in SOLVERS.items()}
    for title, options in sections.items():
        lines += [
            "",
            f"## {title}",
            "",
            "| Option | Default | Takes | Meaning |",
            "|---|---|---|---|",
        ]
        for option in options:
            default = "" if option.default is None else f"`{option.default}`"
            lines.append(
                f"| `{option.name}` | {default} | {option.kind.expected} | {option.description} |"
            )
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("options.md").write_text(page(), encoding="utf-8")
