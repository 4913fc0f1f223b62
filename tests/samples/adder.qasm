// a remark
OPENQASM 3.0;
include "stdgates.inc";
gate half a, b, s, c { cx a, s; cx b, s; ctrl(2) @ x a, b, c; }
qubit[4] q;
half q[0], q[1], q[2], q[3];
