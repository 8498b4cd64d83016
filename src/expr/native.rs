//! Functions that are too rare to vectorise: kernels call them once per instance.

use std::f64::consts::FRAC_2_SQRT_PI;

use super::{Expr, Op};

/// A function of one or two numbers.
#[derive(Debug)]
pub struct Native {
    /// Unique among natives, because it is the function's identity in the graph.
    pub name: &'static str,
    /// A function of one number ignores the second.
    pub value: fn(f64, f64) -> f64,
    /// Its derivative by each argument.
    pub slopes: fn(&[Expr]) -> Vec<Expr>,
}

impl Native {
    pub fn of(&'static self, args: &[Expr]) -> Expr {
        Expr::apply(Op::Native(self), args.to_vec())
    }
}

macro_rules! natives {
    ($($name:ident($($arg:ident),+) => $slopes:expr;)*) => {
        impl Expr {$(natives!(@method $name($($arg),+) $slopes);)*}
    };
    (@method $name:ident($x:ident $(, $y:ident)?) $slopes:expr) => {
        pub fn $name(&self $(, $y: &Expr)?) -> Expr {
            static NATIVE: Native = Native {
                name: stringify!($name),
                value: |$x, _second| libm::$name($x $(, { let $y = _second; $y })?),
                slopes: |args| {
                    let $x = &args[0];
                    $(let $y = &args[1];)?
                    $slopes.to_vec()
                },
            };
            Expr::apply(Op::Native(&NATIVE), vec![self.clone() $(, $y.clone())?])
        }
    };
}

natives! {
    sin(x) => [x.cos()];
    cos(x) => [-x.sin()];
    tan(x) => [1.0 / x.cos().pow(2.0)];
    asin(x) => [1.0 / (1.0 - x * x).sqrt()];
    acos(x) => [-1.0 / (1.0 - x * x).sqrt()];
    atan(x) => [1.0 / (1.0 + x * x)];
    sinh(x) => [x.cosh()];
    cosh(x) => [x.sinh()];
    tanh(x) => [1.0 - x.tanh().pow(2.0)];
    log10(x) => [std::f64::consts::LOG10_E / x];
    erf(x) => [FRAC_2_SQRT_PI * (-(x * x)).exp()];
    erfc(x) => [-FRAC_2_SQRT_PI * (-(x * x)).exp()];
    atan2(y, x) => [x / (x * x + y * y), -y / (x * x + y * y)];
    fmod(x, y) => [Expr::constant(1.0), (x.fmod(y) - x) / y];
}
