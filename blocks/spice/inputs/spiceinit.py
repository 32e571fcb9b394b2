"""ngspice's start-up file, .spiceinit. It is read for its settings, and nothing in it is run."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

from blocks.spice.expressions.names import Names, Temperature
from blocks.spice.inputs.cards import Card, Cursor, read_cards
from blocks.spice.inputs.paths import SearchPath
from blocks.spice.options import SEED, options_of, read_option, read_seed
from mskernel.files import Place, SourceFile, find_path

MOST_FOLDERS = 1000
LONGEST_VALUE = 10_000

SPICEINIT_NAMES = (".spiceinit", "spice.rc")
_NAME = re.compile(r"[^\s=()\"',]+")
_EQUALS, _OPEN, _CLOSE = re.compile("="), re.compile(r"\("), re.compile(r"\)")
_WORD = re.compile(r"\"([^\"]*)\"|'([^']*)'|([^\s()\"']+)")
#: The other simulators that ngbehavior names. `a` makes them apply to the deck as well as to what it includes.
_DIALECT = re.compile("all|spe|hs|ps|lt|ki|eg|xs|s3|ll|a")
#: XSPICE's models are built in or refused, so naming their libraries changes nothing. optran only says how
#: to search for the operating point.
_IDLE_COMMANDS = ("optran", "echo", "alias", "unalias", "codemodel", "version", "rusage", ".control", ".endc", ".end")
#: These are about ngspice's own output, checks and speed.
_IDLE_VARIABLES = re.compile(
    r"ng_nomodcheck|skywaterpdk|num_threads|no_?mem_?check|noinit|no_?spi(ce)?nit|(no)?(askquit|moremode)|ngdebug|debug"
    r"|noacct|nomod|nopage|nobreak|noclobber|noglob|nonomatch|nosort|noprintscale|norefvalue|nostepsizelimit|nopadding"
    r"|filetype|rawfile\w*|appendwrite|plainwrite|wr_\w+|keep#branch|numdgt|\w+_precision|width|height|history|prompt"
    r"|editor|term|x11lineararcs|color\d+|hcopy\w+|svg_\w+|[xw]font\w*|x(brush|grid)width|grid\w+|plot\w+|pointchars"
    r"|gnuplot_\w+|ticmarks|ticchar|ticlist|nolegend|nounits|osdi_enabled|strict_errorhandling|interactive|unixcom"
    r"|controlswait|klu|sparse|dyngmin|topo_reduce|measoutfile"
)
_CHANGING_VARIABLES = re.compile(
    r"sqrnoise|units|diode_cj0|diode_rser|no_auto_gnd|interp|soacheck|xmu|binoutermax|addcontrol|ps_\w+"
)
_CURE = "Remove it, or set SPICE_USERINIT_DIR to a folder that has another .spiceinit."


def find_spiceinit(folder: Path) -> SourceFile | None:
    """The first one in SPICE_USERINIT_DIR, the deck's folder, the working folder or the home folder."""
    chosen = os.environ.get("SPICE_USERINIT_DIR")
    for each in (*([chosen] if chosen else []), str(folder), "", os.path.expanduser("~")):
        for name in SPICEINIT_NAMES:
            if os.path.isfile(path := find_path(name, Path(each))):
                return SourceFile.read(path)
    return None


class Spiceinit:
    """What a start-up file sets."""

    def __init__(self, file: SourceFile | None, search: SearchPath) -> None:
        #: Fields of `Conditions`. A deck's own options come over them.
        self.options: dict[str, Any] = {}
        self.dialects: frozenset[str] = frozenset()
        #: The variables about output, such as filetype, which a script's commands read.
        self.settings: dict[str, str] = {}
        #: The osdi commands.
        self.libraries: list[Card] = []
        self._given = search
        self._variables: dict[str, str] = {}
        self._folders: list[Path] = []
        self._names = Names(Temperature(27.0), {}, {})
        for card in read_cards(file, is_script=True) if file else ():
            self._follow(card)
        if self.dialects:
            self.options.setdefault("wnflag", float(bool(self.dialects & {"hs", "spe"})))

    @property
    def search(self) -> SearchPath:
        """The folders and variables that were given, and after them this file's."""
        return SearchPath((*self._given.folders, *self._folders), {**self._variables, **self._given.variables})

    def _follow(self, card: Card) -> None:
        cursor = card.cursor()
        match card.head:
            case "set" | "setcs":
                while not cursor.at_end():
                    self._set(cursor)
            case "unset":
                while not cursor.at_end():
                    self._unset(cursor.name("a variable"))
            case "option" | "options":
                self.options |= options_of(card, self._names)
                if found := SEED.search(card.text):
                    self.options["seed"] = read_seed(Cursor(card, found.end()), self._names)
            case "setseed":
                self.options["seed"] = read_seed(cursor, self._names)
                cursor.finish()
            case "osdi" | "pre_osdi":
                self.libraries.append(card)
            case head if head not in _IDLE_COMMANDS:
                raise card.error(f"the command {head} is not followed, and it could change the result. {_CURE}")

    def _set(self, cursor: Cursor) -> None:
        if cursor.keyword("rndseed"):
            self.options["seed"] = read_seed(cursor, self._names)
        elif cursor.keyword("enable_noisy_r"):
            self.options["enable_noisy_r"] = True
        elif not read_option(cursor, self._names, self.options):
            if not (found := cursor.match(_NAME)):
                raise cursor.expected("the name of a variable")
            name, place = cursor.card.written[slice(*found.span())], cursor.last()
            self._assign(name, _read_words(cursor) if cursor.match(_EQUALS) else [], place)

    def _assign(self, name: str, words: list[str], place: Place) -> None:
        key = name.lower()
        if key == "sourcepath":
            self._set_folders(words, place)
            return
        value = " ".join(self.search.expand(word) for word in words)
        if len(value) > LONGEST_VALUE:
            raise place.error(f"the value of {name} is beyond the limit of {LONGEST_VALUE:,} characters")
        if key == "ngbehavior":
            if not value or _DIALECT.sub("", value.lower()):
                raise place.error("ngbehavior takes a run of hs, ps, lt, ki, eg, spe, xs, s3 and a, such as hsa")
            self.dialects = frozenset(_DIALECT.findall(value.lower()))
        elif _CHANGING_VARIABLES.fullmatch(key) and (key, value.lower()) != ("units", "radians"):
            raise place.error(f"the variable {name} is not supported, and it could change the result. {_CURE}")
        elif not _IDLE_VARIABLES.fullmatch(key) and key != "units":
            if not words:
                raise place.error(f"the switch {name} is not known, and it could change the result. {_CURE}")
            if re.fullmatch(r"[-+.0-9]\w*", value) and not re.search(rf"\$\{{?{re.escape(name)}", place.file.text):
                raise place.error(f"the setting {name} is not known, and it could change the result. {_CURE}")
            self._variables[name] = value  # the user's own, for paths
        else:
            self.settings[key] = value.lower()

    def _set_folders(self, words: list[str], place: Place) -> None:
        """A relative folder is looked for from the working folder, as in ngspice, and then from this file's."""
        folders, search = [], self.search
        for word in words:
            if word.lower() in ("$sourcepath", "${sourcepath}"):
                folders += self._folders
            else:
                folder = Path(search.expand(word).replace("\\", "/"))
                folders += [folder, place.file.path.parent / folder]
            if len(folders := list(dict.fromkeys(folders))) > MOST_FOLDERS:
                raise place.error(f"sourcepath is beyond the limit of {MOST_FOLDERS} folders")
        self._folders = folders

    def _unset(self, name: str) -> None:
        self.options.pop("seed" if name == "rndseed" else name, None)
        self.settings.pop(name, None)
        self._variables = {key: value for key, value in self._variables.items() if key.lower() != name}
        if name == "sourcepath":
            self._folders = []
        elif name == "ngbehavior":
            self.dialects = frozenset()


def _read_words(cursor: Cursor) -> list[str]:
    """One word, or a list of them in brackets, in the letter case that they are written in."""
    is_list, words = cursor.match(_OPEN), []
    while found := cursor.match(_WORD):
        words.append(cursor.as_written(found))
        if not is_list:
            return words
    if not (is_list and cursor.match(_CLOSE)):
        raise cursor.expected("a word or )" if is_list else "a value")
    return words
