import ieqframe as ie


class Tabulated(ie.Model):
    a: float = 0.1

    def system(self):
        line = ie.Interval(0, 1)
        x, y = line.variables("x y")
        v = ie.Unknown("v", line)
        f = ie.Interpolant.through("f", [0, 0.2, 0.5, 0.7, 1], [1, 1.3, 1.1, 0.8, 0.9])
        return ie.System(ie.Eq(v(x), f(x) + self.a * ie.integral(v(y), y)), {"end": v(1)})
