# a remark
.v a b s c
BEGIN
tof a s
tof b s
tof a b c
END
