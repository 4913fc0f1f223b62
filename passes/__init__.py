"""The built-in passes, and what it takes to write another. Each is imported on first use."""

from importlib import import_module
from typing import TYPE_CHECKING

from qpipe.ir.analysis.cost_models import CostModel
from qpipe.ir.analysis.costs import Costs
from qpipe.ir.chain import Relation
from qpipe.ir.module import Dialect, Function
from qpipe.ir.word.operations import Construction, Operation, Shape
from qpipe.ir.word.wires import Wire
from qpipe.passes.base import Pass, PassContext, option
from qpipe.passes.downstream import GateSet

if TYPE_CHECKING:
    from qpipe.passes.cfg.lower_word import LowerWord
    from qpipe.passes.cfg.reg2mem import Reg2Mem
    from qpipe.passes.ct.cnot_opt import CnotOpt
    from qpipe.passes.ct.gridsynth import Rotations
    from qpipe.passes.ct.lower_qir import LowerQir
    from qpipe.passes.ct.route import Route
    from qpipe.passes.ct.t_opt import TOpt
    from qpipe.passes.logic.bilinear import Bilinear
    from qpipe.passes.logic.exact import Exact
    from qpipe.passes.logic.optimise.collapse import Collapse
    from qpipe.passes.logic.optimise.cut_rewrite import CutRewrite
    from qpipe.passes.logic.optimise.lut_map import LutMap
    from qpipe.passes.logic.optimise.resub import Resub
    from qpipe.passes.logic.optimise.sweep import Sweep
    from qpipe.passes.logic.optimise.xag_depth import XagDepth
    from qpipe.passes.logic.optimise.xag_opt import XagOpt
    from qpipe.passes.logic.synthesis.cbs import Cbs
    from qpipe.passes.logic.synthesis.dxs import Dxs
    from qpipe.passes.logic.synthesis.lhrs import Lhrs
    from qpipe.passes.logic.synthesis.pebble import Pebble
    from qpipe.passes.rev.clifford_t import CliffordT
    from qpipe.passes.rev.cx_basis import CxBasis
    from qpipe.passes.rev.decompose import Decompose
    from qpipe.passes.rev.lower_ccz import LowerCcz
    from qpipe.passes.rev.rev_opt import RevOpt
    from qpipe.passes.rev.t_depth import TDepth
    from qpipe.passes.table.cascade import Cascade
    from qpipe.passes.table.embed import Embed
    from qpipe.passes.table.esop import Esop, Pkrm, Pprm
    from qpipe.passes.table.lower_table import LowerTable
    from qpipe.passes.table.qrom import Qrom
    from qpipe.passes.table.spectrum import Spectrum
    from qpipe.passes.table.state_prep import StatePrep
    from qpipe.passes.table.tabulate import Tabulate
    from qpipe.passes.table.tbs import Tbs
    from qpipe.passes.word.approx import Approx
    from qpipe.passes.word.arith import Arith
    from qpipe.passes.word.fields import FieldOpt
    from qpipe.passes.word.inline import Inline
    from qpipe.passes.word.lower_logic import LowerLogic
    from qpipe.passes.word.mod_opt import ModOpt
    from qpipe.passes.word.outline import Outline
    from qpipe.passes.word.overwrite import Overwrite
    from qpipe.passes.word.residues import ModArith
    from qpipe.passes.word.word_opt import WordOpt

__all__ = [
    "Approx",
    "Arith",
    "Bilinear",
    "Cascade",
    "Cbs",
    "CliffordT",
    "CnotOpt",
    "Collapse",
    "Construction",
    "CostModel",
    "Costs",
    "CutRewrite",
    "CxBasis",
    "Decompose",
    "Dialect",
    "Dxs",
    "Embed",
    "Esop",
    "Exact",
    "FieldOpt",
    "Function",
    "GateSet",
    "Inline",
    "Lhrs",
    "LowerCcz",
    "LowerLogic",
    "LowerQir",
    "LowerTable",
    "LowerWord",
    "LutMap",
    "ModArith",
    "ModOpt",
    "Operation",
    "Outline",
    "Overwrite",
    "Pass",
    "PassContext",
    "Pebble",
    "Pkrm",
    "Pprm",
    "Qrom",
    "Reg2Mem",
    "Relation",
    "Resub",
    "RevOpt",
    "Rotations",
    "Route",
    "Shape",
    "Spectrum",
    "StatePrep",
    "Sweep",
    "TDepth",
    "TOpt",
    "Tabulate",
    "Tbs",
    "Wire",
    "WordOpt",
    "XagDepth",
    "XagOpt",
    "option",
]

_BUILT_IN = {
    "reg2mem": "qpipe.passes.cfg.reg2mem:Reg2Mem",
    "lower-word": "qpipe.passes.cfg.lower_word:LowerWord",
    "outline": "qpipe.passes.word.outline:Outline",
    "overwrite": "qpipe.passes.word.overwrite:Overwrite",
    "inline": "qpipe.passes.word.inline:Inline",
    "field-opt": "qpipe.passes.word.fields:FieldOpt",
    "mod-opt": "qpipe.passes.word.mod_opt:ModOpt",
    "word-opt": "qpipe.passes.word.word_opt:WordOpt",
    "approx": "qpipe.passes.word.approx:Approx",
    "arith": "qpipe.passes.word.arith:Arith",
    "mod-arith": "qpipe.passes.word.residues:ModArith",
    "lower-logic": "qpipe.passes.word.lower_logic:LowerLogic",
    "bilinear": "qpipe.passes.logic.bilinear:Bilinear",
    "cut-rewrite": "qpipe.passes.logic.optimise.cut_rewrite:CutRewrite",
    "sweep": "qpipe.passes.logic.optimise.sweep:Sweep",
    "resub": "qpipe.passes.logic.optimise.resub:Resub",
    "collapse": "qpipe.passes.logic.optimise.collapse:Collapse",
    "exact": "qpipe.passes.logic.exact:Exact",
    "xag-opt": "qpipe.passes.logic.optimise.xag_opt:XagOpt",
    "xag-depth": "qpipe.passes.logic.optimise.xag_depth:XagDepth",
    "lut-map": "qpipe.passes.logic.optimise.lut_map:LutMap",
    "pebble": "qpipe.passes.logic.synthesis.pebble:Pebble",
    "lhrs": "qpipe.passes.logic.synthesis.lhrs:Lhrs",
    "dxs": "qpipe.passes.logic.synthesis.dxs:Dxs",
    "cbs": "qpipe.passes.logic.synthesis.cbs:Cbs",
    "tabulate": "qpipe.passes.table.tabulate:Tabulate",
    "embed": "qpipe.passes.table.embed:Embed",
    "tbs": "qpipe.passes.table.tbs:Tbs",
    "esop": "qpipe.passes.table.esop:Esop",
    "pprm": "qpipe.passes.table.esop:Pprm",
    "pkrm": "qpipe.passes.table.esop:Pkrm",
    "qrom": "qpipe.passes.table.qrom:Qrom",
    "lower-table": "qpipe.passes.table.lower_table:LowerTable",
    "cascade": "qpipe.passes.table.cascade:Cascade",
    "state-prep": "qpipe.passes.table.state_prep:StatePrep",
    "spectrum": "qpipe.passes.table.spectrum:Spectrum",
    "rev-opt": "qpipe.passes.rev.rev_opt:RevOpt",
    "decompose": "qpipe.passes.rev.decompose:Decompose",
    "t-depth": "qpipe.passes.rev.t_depth:TDepth",
    "clifford-t": "qpipe.passes.rev.clifford_t:CliffordT",
    "lower-ccz": "qpipe.passes.rev.lower_ccz:LowerCcz",
    "cx-basis": "qpipe.passes.rev.cx_basis:CxBasis",
    "rotations": "qpipe.passes.ct.gridsynth:Rotations",
    "route": "qpipe.passes.ct.route:Route",
    "t-opt": "qpipe.passes.ct.t_opt:TOpt",
    "cnot-opt": "qpipe.passes.ct.cnot_opt:CnotOpt",
    "lower-qir": "qpipe.passes.ct.lower_qir:LowerQir",
}


def __getattr__(name: str) -> object:
    for reference in _BUILT_IN.values():
        module, _, attribute = reference.partition(":")
        if attribute == name:
            return getattr(import_module(module), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
