"""The commands and their options. This imports nothing heavy, so that --help is instant."""

import argparse
from typing import Any

FORMATS = ("table", "csv", "json", "markdown", "latex")

_EXAMPLES = """\
start here:
  airysweep run blockers --out blockers.zarr     run the blocker campaign
  airysweep studies template > room.yaml         write a sweep file to edit
"""


class _NameList(argparse.Action):
    """This action collects names that are separated by spaces or commas. After a colon, commas belong to the name."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        names = list(getattr(namespace, self.dest) or [])
        for value in values:
            parts = [value] if ":" in value else value.split(",")
            names += filter(None, parts)
        setattr(namespace, self.dest, names)


class _Count(argparse.Action):
    """This action also keeps a count as `most`. That stays None if none is typed, as a demand then has no limit."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        namespace.count = values
        namespace.most = values


class _Version(argparse.Action):
    """This action prints the version. It looks that up only when asked, since that is slow."""

    def __call__(self, parser: Any, *_: Any, **__: Any) -> None:
        from importlib import metadata

        print("airysweep", metadata.version("airysweep"))
        parser.exit()


def _add_names(parser: argparse.ArgumentParser, flag: str, metavar: str, text: str) -> None:
    """Add an option that takes a list of names, with the help `text`."""
    parser.add_argument(flag, nargs="+", action=_NameList, metavar=metavar, help=text)


def _add_plugin(parser: argparse.ArgumentParser) -> None:
    """Add the option that loads a user's own schemes."""
    text = "a Python file or module that registers your own schemes and metrics"
    parser.add_argument("--plugin", action="append", default=[], metavar="FILE", help=text)


def _add_cluster(parser: argparse.ArgumentParser) -> None:
    """Add the options that choose where the scenes are computed."""
    add = parser.add_argument_group("where to compute (default: in processes on this machine)").add_argument
    add("--workers", type=int, metavar="N", help="the number of worker processes to start (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="use a running Dask scheduler, and leave it running")
    add("--scheduler-file", metavar="F", help="use the running Dask scheduler that wrote this file")
    add("--cluster", choices=("local", "slurm"), help="start this kind of cluster")
    add(
        "--dask-config",
        metavar="F",
        help="the file with Dask's settings (default: dask_config.yaml in this folder, if there is one)",
    )


def _add_comparison(parser: argparse.ArgumentParser, scheme: bool = True, against: bool = False) -> None:
    """Add the options that define the outcomes. `scheme` and `against` say whether those two are among them."""
    add = parser.add_argument_group("how schemes are compared").add_argument
    if scheme:
        add("--scheme", metavar="S", help="the scheme to judge (default: airy)")
    add("--baseline", metavar="S", help="the scheme to compare with (default: focusing)")
    if against:
        add(
            "--against",
            metavar="COLUMN=VALUE",
            help="compare each scene with the scene that has this value, and not with a baseline scheme",
        )
    add("--judge", metavar="RESULT", help="the result to compare, such as your own metric (default: sum_rate)")
    add(
        "--band",
        type=float,
        metavar="X",
        help="two results that differ by at most X are equivalent (default: 0.05 for a rate in bit/s/Hz, at most "
        "1 Mbit/s for a throughput, and 0 for any other result)",
    )
    add(
        "--floor",
        metavar="X",
        help=(
            "a user with a lower rate is in outage (default: 0.05 bit/s/Hz). "
            "You can also give a throughput, as in '100 Mbit/s', or a limit on another result, as RESULT=X"
        ),
    )


def _add_appearance(parser: argparse.ArgumentParser) -> None:
    """Add the options for a figure's texts, limits, size and background."""
    add = parser.add_argument_group("how the figure looks").add_argument
    for name, text in (("title", "title"), ("xlabel", "horizontal axis's label"), ("ylabel", "vertical axis's label")):
        add(f"--{name}", metavar="TEXT", help=f"the {text}. Give '' for none. Write mathematics as $...$")
    for name, text in (("xlim", "horizontal axis"), ("ylim", "vertical axis"), ("clim", "colour scale")):
        add(
            f"--{name}", nargs="+", metavar="END", help=f"the two ends of the {text}, in the unit that the figure shows"
        )
    add(
        "--legend",
        action="append",
        metavar="NAME=TEXT",
        help="the legend's text for a scheme or a value. Repeat the option for more entries",
    )
    add(
        "--size",
        metavar="WIDTH",
        help="the figure's width, as in 3.5in or 8.9cm, or its width and height, as in 3.5x2in",
    )
    add("--background", metavar="F", help="a PNG or JPEG picture to draw behind a floor plan")
    add(
        "--extent",
        nargs=4,
        type=float,
        metavar="AT",
        help="the left, right, bottom and top of the background picture (default: the extent of the walls)",
    )


def _add_set(parser: argparse.ArgumentParser) -> None:
    """Add the option that changes a field of a sweep file."""
    text = "change a scene field, the schemes or the metrics, as in 'frequency=60 GHz' or schemes=focusing,airy"
    parser.add_argument("--set", action="append", default=[], metavar="PATH=VALUE", help=text)


def _add_format(parser: argparse.ArgumentParser, what: str, one_table: str = "") -> None:
    """Add the option for the output's format. `one_table` names the only table that csv and json hold."""
    text = f"the format of {what} (default: table)"
    if one_table:
        text += f"; csv and json hold only {one_table}"
    parser.add_argument("--format", choices=FORMATS, default="table", help=text)


def _add_where(parser: argparse.ArgumentParser) -> None:
    """Add the option that filters the scenes."""
    parser.add_argument(
        "--where",
        metavar="EXPR",
        help="use only the scenes that pass this filter, such as 'users.0.x < -5 cm and gain > 1'",
    )


def _add_command(
    commands: Any, name: str, handler: str, text: str, takes_store: bool = True
) -> argparse.ArgumentParser:
    """Add a command with the help `text`, and return its parser. `handler` names its code as "module:function"."""
    parser = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
    parser.set_defaults(handler=handler)
    if takes_store:
        parser.add_argument("store", metavar="STORE", help="the store's folder, a zip file of it, or a URL")
    return parser


def _add_run_command(commands: Any) -> None:
    """Add the command that computes a sweep."""
    sub = _add_command(
        commands,
        "run",
        "compute:run",
        "compute the scenes of a sweep that are not yet in a store, then summarise it",
        takes_store=False,
    )
    sub.add_argument("sweep", metavar="SWEEP", help="a YAML file, a built-in study, or a store to run again")
    sub.add_argument("--out", metavar="STORE", help="the local Zarr folder to make, resume or extend")
    _add_set(sub)
    sub.add_argument(
        "--dry-run",
        action="store_true",
        help="check the sweep, count its scenes, and estimate the time, memory and size. Write nothing",
    )
    sub.add_argument("--overwrite", action="store_true", help="discard the results that the store holds")
    _add_format(sub, "the final summary")
    _add_plugin(sub)
    _add_cluster(sub)


def _add_table_commands(commands: Any) -> None:
    """Add the commands that print a store's results or its state."""
    sub = _add_command(commands, "summary", "read:summary", "print tables that summarise a store's results")
    _add_names(
        sub,
        "--by",
        "COLUMN",
        "group the scenes by these columns. COLUMN:5 makes five bins, and COLUMN:0,1,3 gives the edges of the bins",
    )
    sub.add_argument(
        "--table",
        metavar="KIND",
        help=(
            "the table to print, such as outcomes, schemes or means. "
            "A network also has desks, stations, mounts and designs"
        ),
    )
    _add_where(sub)
    _add_format(sub, "the tables", "the first table")
    sub.add_argument("--explain", action="store_true", help="explain each table's columns below it")
    _add_comparison(sub, against=True)

    sub = _add_command(commands, "query", "read:query", "list or export one row for each scene and scheme")
    _add_where(sub)
    _add_names(sub, "--columns", "COLUMN", "the columns to show, or 'all'")
    _add_names(sub, "--sort", "COLUMN", "sort the rows by these columns. COLUMN:desc puts the largest first")
    sub.add_argument("--limit", type=int, metavar="N", help="list at most N rows")
    sub.add_argument("--format", choices=FORMATS, help="the format of the rows (default: table)")
    sub.add_argument(
        "--out", metavar="F", help="write the rows to this file: .csv, .json, .md, .tex, .txt, .parquet or .nc (NetCDF)"
    )
    _add_comparison(sub, scheme=False, against=True)

    sub = _add_command(commands, "status", "read:status", "show a store's progress, and why any scene failed")
    sub.add_argument(
        "--source",
        metavar="FOLDER",
        help="also write the sweep files, tables and plug-ins that the store keeps into this folder",
    )
    _add_format(sub, "the printed tables")


def _add_figure_commands(commands: Any) -> None:
    """Add the commands that draw."""
    sub = _add_command(commands, "report", "draw:report", "write one self-contained HTML page about a store")
    sub.add_argument("--out", metavar="F", default="report.html", help="the file to write (default: report.html)")
    sub.add_argument("--where", metavar="EXPR", help="a filter that chooses among the designs of a store")
    _add_plugin(sub)
    _add_comparison(sub)

    sub = _add_command(
        commands,
        "plot",
        "draw:plot",
        "draw a store's results, one scene's field, or a sweep file's geometry or radio map",
    )
    sub.add_argument(
        "--out", metavar="F", default="plot.png", help="the file to write: .png, .pdf or .svg (default: plot.png)"
    )
    sub.add_argument("--scene", metavar="N", help="draw the field of this scene, given by its number or scene_id")
    text = (
        "what to draw of a --scene. beams is the field before zero forcing, streams is the field after it, and both "
        "is the default. tones and time draw the rate against them. "
        "paths draws the rays, and surfaces draws the phases of the cells"
    )
    sub.add_argument("--show", choices=("beams", "streams", "both", "tones", "time", "paths", "surfaces"), help=text)
    sub.add_argument("--tone", type=int, metavar="N", help="draw the field at this tone (subcarrier), counted from 0")
    sub.add_argument("--user", type=int, metavar="N", help="draw only this user's beam or stream")
    sub.add_argument(
        "--metric",
        metavar="COLUMN",
        help=(
            "the result to draw, such as sum_rate, gain or outcome. A floor plan can also show served. "
            "For a sweep file, mean_gain_db draws a radio map"
        ),
    )
    sub.add_argument(
        "--x",
        metavar="COLUMN",
        help="the column on the horizontal axis (default: an axis of the sweep). 'none' draws a distribution",
    )
    sub.add_argument("--y", metavar="COLUMN", help="the column on the vertical axis, which makes the plot a map")
    sub.add_argument("--by", metavar="COLUMN", help="draw one line for each value of this column")
    sub.add_argument(
        "--stat", choices=("median", "mean"), help="how to combine the scenes at one point (default: median)"
    )
    sub.add_argument("--no-band", action="store_true", help="leave out the percentiles or the confidence interval")
    _add_names(sub, "--schemes", "S", "the schemes to draw side by side, or as lines")
    _add_where(sub)
    _add_plugin(sub)
    _add_comparison(sub, against=True)
    _add_set(sub)
    _add_appearance(sub)


def _add_floor_commands(commands: Any) -> None:
    """Add the commands for floor plans and sites."""
    sub = _add_command(
        commands,
        "plan",
        "plan:plan",
        "list what a floor plan holds, write a sweep file for it, or export a sweep's scene to Sionna RT",
        takes_store=False,
    )
    sub.add_argument(
        "file", metavar="FILE", help="a floor plan (a DXF drawing, a table of walls or a Sionna scene), or a sweep file"
    )
    sub.add_argument(
        "--out",
        metavar="F",
        help=(
            "the file to write. A floor plan gives a sweep file (.yaml). "
            "A sweep file gives a scene for Sionna RT (.xml) or a table of walls (.csv)"
        ),
    )
    sub.add_argument(
        "--users", metavar="F", help="the table of desks, with the columns X and Y, that the new sweep file will use"
    )
    sub.add_argument("--scene", type=int, metavar="N", help="the scene to write (default: 0)")
    _add_set(sub)

    text = "find the fewest stations that meet a demand, or choose among the sites of a store"
    sub = _add_command(commands, "place", "design:place", text, takes_store=False)
    sub.add_argument("store", metavar="SWEEP|STORE", help="a sweep file with the desks, or a store with sites")
    add = sub.add_argument_group("for a sweep file").add_argument
    text = "how many radio channels there are (default: 1, or as many as the sweep's own stations use)"
    add("--channels", type=int, metavar="N", help=text)
    add(
        "--candidates",
        metavar="F",
        help=(
            "a table of possible sites, with the columns X, Y and Bearing (default: places on the walls and the "
            "ceiling)"
        ),
    )
    text = "mount no station in the rectangle with these two opposite corners. Repeat the option for more areas"
    add("--exclude", nargs=4, type=float, action="append", metavar=("X", "Z", "X", "Z"), help=text)
    _add_names(
        sub,
        "--by",
        "COLUMN",
        "for a store, the columns that define a site (default: the positions and directions of the array and the "
        "surfaces)",
    )
    sub.add_argument(
        "--demand", metavar="RATE", help="the throughput that each desk needs while all are in use, as in '100 Mbit/s'"
    )
    text = (
        "the demand must still be met if the power is lower by this many dB (default: 3 for a sweep file, 0 for a "
        "store)"
    )
    sub.add_argument("--margin", type=float, metavar="DB", help=text)
    text = "how many sites to choose (default: 1). With --demand, choose at most this many (default: all that it needs)"
    sub.add_argument("--count", type=int, default=1, action=_Count, metavar="N", help=text)
    sub.set_defaults(most=None)
    sub.add_argument(
        "--out",
        metavar="F",
        help=(
            "the file to write. A sweep file gives a design (default: design.yaml). "
            "A store gives a map: .png, .pdf or .svg"
        ),
    )
    sub.add_argument(
        "--metric", metavar="COLUMN", help="the result that the map of a store shows (default: the throughput)"
    )
    _add_where(sub)
    _add_format(sub, "the tables", "the table of sites")
    _add_comparison(sub)
    _add_appearance(sub)

    sub = _add_command(
        commands,
        "calibrate",
        "calibrate:calibrate",
        "fit the materials and the sites' powers to a survey, and test the fit at places that it did not use",
        takes_store=False,
    )
    sub.add_argument("sweep", metavar="SWEEP", help="a sweep file with the floor, the sites and a link_budget")
    sub.add_argument("survey", metavar="SURVEY", help="a CSV or .xlsx file with Site, X, Y, Height and Power (dBm)")
    sub.add_argument("--out", metavar="F", required=True, help="the fitted sweep file to write: .yaml")
    sub.add_argument(
        "--plot",
        metavar="F",
        help="the picture of the fit's residuals on the plan (default: NAME_residuals.png, beside the fitted file)",
    )
    _add_format(sub, "the tables", "the table of errors")


def _add_study_commands(commands: Any) -> None:
    """Add the commands for the built-in studies."""
    sub = _add_command(
        commands,
        "studies",
        "studies:studies",
        "list the built-in studies, or print the sweep file of one of them",
        takes_store=False,
    )
    sub.add_argument("name", nargs="?", metavar="NAME", help="the study to print (default: list all studies)")
    sub.add_argument("--schema", action="store_true", help="print the JSON Schema of sweep files")

    sub = _add_command(
        commands,
        "reproduce",
        "compute:reproduce",
        "run the paper's studies and compare with the paper",
        takes_store=False,
    )
    sub.add_argument(
        "--out", metavar="DIR", required=True, help="the folder for the stores, the figures and the report"
    )
    _add_format(sub, "the printed tables")
    _add_cluster(sub)


def _add_export_commands(commands: Any) -> None:
    """Add the commands that compute a store's scenes again, for what it does not keep."""
    sub = _add_command(commands, "codebook", "codebook:codebook", "export the lookup table from geometry to beam")
    sub.add_argument("--out", metavar="F", required=True, help="the file to write: .csv, .npz or .mat")
    sub.add_argument("--scheme", metavar="S", help="the scheme whose beams are exported (default: airy)")
    _add_where(sub)
    _add_format(sub, "the table of the rate that a lookup loses")
    _add_plugin(sub)
    _add_cluster(sub)

    sub = _add_command(
        commands,
        "learn",
        "learn:learn",
        "train a model for the scheme 'learned', and test it on scenes that it did not train on",
    )
    sub.add_argument(
        "--out", metavar="F", required=True, help="the .npz file to write. A sweep names that file as its predictor"
    )
    sub.add_argument(
        "--inputs",
        choices=("geometry", "probes"),
        default="geometry",
        help="what the model gets: the positions in the scene (default), or the powers of some probes (pilots)",
    )
    sub.add_argument("--probes", type=int, metavar="N", help="how many fixed probes the model sends (default: 24)")
    sub.add_argument("--scheme", metavar="S", help="the stored scheme to compare with (default: as in the summary)")
    _add_where(sub)
    _add_format(sub, "the printed tables")
    _add_plugin(sub)
    _add_cluster(sub)

    sub = _add_command(
        commands, "channels", "channels:channels", "export the scenes' channels, and optionally a scheme's beams"
    )
    sub.add_argument(
        "--out",
        metavar="F",
        required=True,
        help="the file to write: .npz, .mat or .zarr. A .csv file holds the beams of one scene",
    )
    sub.add_argument("--scene", metavar="N", help="export only this scene, given by its number or scene_id")
    sub.add_argument("--scheme", metavar="S", help="also write this scheme's beams, precoder and rates")
    sub.add_argument(
        "--cells",
        action="store_true",
        help="write the states of the surfaces' cells to the .csv file, in place of the beams",
    )
    sub.add_argument("--parameters", action="store_true", help="also write the Airy parameters of each stored scheme")
    sub.add_argument("--antennas", action="store_true", help="also write the channel of each of a user's antennas")
    _add_where(sub)
    _add_plugin(sub)
    _add_cluster(sub)


def _add_commands_for_several_stores(commands: Any) -> None:
    """Add the commands that read several stores."""
    sub = _add_command(
        commands,
        "compare",
        "compare:compare",
        "match the scenes of stores, or the desks of designs, and show what changes",
        takes_store=False,
    )
    text = (
        "two or more stores, of which the first is the reference. "
        "If you name one store, its last two designs are compared"
    )
    sub.add_argument("stores", nargs="+", metavar="STORE", help=text)
    _add_where(sub)
    _add_format(sub, "the tables", "the table of rates, or of desks")
    _add_comparison(sub)

    sub = _add_command(
        commands,
        "merge",
        "merge:merge",
        "join several stores into a new one, which holds each scene once",
        takes_store=False,
    )
    sub.add_argument("stores", nargs="+", metavar="STORE", help="two or more folders, zip files or URLs")
    sub.add_argument("--out", metavar="STORE", required=True, help="the local Zarr folder to make")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command line."""
    parser = argparse.ArgumentParser(
        prog="airysweep",
        description="Does a curved (Airy) beam serve users behind a wall better than a focused one?",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # An abbreviation that works today would break when an option is added.
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _add_run_command(commands)
    _add_table_commands(commands)
    _add_figure_commands(commands)
    _add_floor_commands(commands)
    _add_study_commands(commands)
    _add_export_commands(commands)
    _add_commands_for_several_stores(commands)
    return parser
