"""The parameters that many curves have."""

from nlsgrowth.curves.curve import Parameter, size_at

LINF = Parameter("asymptotic size", "limit")
K = Parameter("growth coefficient", "speed")
T0 = Parameter("age at size 0", "origin", is_age=True)
L0 = Parameter("size at age 0", size_at("0"))
T1 = Parameter("first reference age (given; the youngest by default)", "first", default="first")
T2 = Parameter("last reference age (given; the oldest by default)", "last", default="last")
L1 = Parameter("size at age t1", size_at("t1"))
L2 = Parameter("size at age t2", size_at("t2"))
