# a remark
import qpipe
from qpipe import UInt


@qpipe.oracle
def adder(a: UInt[1], b: UInt[1]) -> UInt[2]:
    return a + b
