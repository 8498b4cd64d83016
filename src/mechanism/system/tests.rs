use super::*;
use crate::mechanism::Mechanism;
use crate::mechanism::clamped::{Clamped, assert_near};

const X: Symbol = Symbol::Variable(0);
const Y: Symbol = Symbol::Variable(1);
const SOLVERS: [Solver; 4] =
    [Solver::BackwardEuler, Solver::ConvergedBackwardEuler, Solver::Rk4, Solver::ExponentialEuler];

fn system(x: Expr, y: Expr) -> System {
    System { rates: vec![(X, x), (Y, y)], algebraic: Vec::new() }
}

/// Both states after `steps` steps that cover `duration`, from x = 1 and y = 0.
fn solved(block: &Block, duration: f64, steps: usize) -> crate::Result<[f64; 2]> {
    let mut instance = Clamped::new(Mechanism::default());
    instance.values.extend([(X, 1.0), (Y, 0.0)]);
    instance.run(block, duration / steps as f64, steps)?;
    Ok([instance.values[&X], instance.values[&Y]])
}

fn stepping(system: &System, solver: Solver, substeps: u32) -> Block {
    system.step(Integration { solver, substeps }, "test")
}

#[test]
fn each_solver_has_its_order_of_convergence() {
    let (x, y, t) = (X.expr(), Y.expr(), Symbol::Time.expr());
    let problems = [
        (system(-(&x * &x), &x * &x * &x), [0.5, 0.375]),
        (system(-&y, x.clone()), [1_f64.cos(), 1_f64.sin()]),
        (system(-(&t * &x), t.cos()), [(-0.5_f64).exp(), 1_f64.sin()]),
    ];
    for (system, exact) in problems {
        for solver in SOLVERS {
            let error = |steps| {
                let [x, y] = solved(&stepping(&system, solver, 1), 1.0, steps).unwrap();
                (x - exact[0]).hypot(y - exact[1])
            };
            let order = (error(64) / error(128)).log2();
            let expected = if solver == Solver::Rk4 { 4.0 } else { 1.0 };
            assert!((order - expected).abs() < 0.1, "{solver:?} has order {order}");
        }
    }
}

#[test]
fn substeps_are_shorter_steps() {
    let (x, y) = (X.expr(), Y.expr());
    for coupling in [&x * &y, y.clone()] {
        let system = system(Symbol::Time.expr() - &coupling, &x - coupling);
        for (solver, substeps) in SOLVERS.into_iter().flat_map(|solver| [(solver, 2), (solver, 7)])
        {
            let whole = solved(&stepping(&system, solver, substeps), 1.0, 3).unwrap();
            let parts = solved(&stepping(&system, solver, 1), 1.0, 3 * substeps as usize).unwrap();
            assert_near(whole[0], parts[0], 1e-13);
            assert_near(whole[1], parts[1], 1e-13);
        }
    }
}

#[test]
fn backward_euler_takes_one_newton_step_or_converges() {
    let system = system(X.expr() * X * -6.0, X.expr());
    let after = |solver| solved(&stepping(&system, solver, 1), 1.0, 1).unwrap()[0];
    // The root of x = 1 - 6 x^2, and Newton's first step towards it from 1.
    assert_near(after(Solver::ConvergedBackwardEuler), 1.0 / 3.0, 1e-14);
    assert_near(after(Solver::BackwardEuler), 7.0 / 13.0, 1e-15);
}

#[test]
fn a_step_without_a_solution_is_a_fault() {
    // x = 1 + x^2 has no real root.
    let system = system(X.expr() * X, X.expr());
    for substeps in [1, 5] {
        let block = stepping(&system, Solver::ConvergedBackwardEuler, substeps);
        let error = solved(&block, substeps.into(), 1).unwrap_err();
        assert_eq!(error.message(), "the equations of `test` did not converge");
    }
}

#[test]
fn linear_equations_need_no_iteration_and_branches_are_not_linear() {
    let linear = system(Y.expr() - X, X.expr() - Y);
    assert!(stepping(&linear, Solver::ConvergedBackwardEuler, 1).faults.is_empty());
    assert!(system(X.expr().less(0.5).select(1.0, -1.0), X.expr()).steady_state().is_none());
    assert!(system(X.expr() * Y, X.expr()).steady_state().is_none());
}

#[test]
fn the_steady_state_has_no_rates() {
    let mut system = system(3.0 - Y.expr(), X.expr() - Y.expr() * 2.0);
    system.algebraic.push((Symbol::Variable(2), X.expr() + Y));
    let block = system.steady_state().unwrap();
    assert_eq!(solved(&block, 0.0, 1).unwrap(), [6.0, 3.0]);
    assert!(block.value(Symbol::Variable(2)).is(9.0));
}

#[test]
fn the_exact_step_is_exact_for_a_driven_oscillator() {
    let system = system(2.0 - Y.expr(), X.expr());
    let [x, y] = solved(&system.exact_step(|_| true).unwrap(), 10.0, 2).unwrap();
    let (sin, cos) = 10_f64.sin_cos();
    assert_near(x, cos + 2.0 * sin, 1e-13);
    assert_near(y, 2.0 + sin - 2.0 * cos, 1e-13);
    let varying = self::system(Y.expr() * Symbol::Voltage, X.expr());
    assert!(varying.exact_step(|symbol| symbol != Symbol::Voltage).is_none());
}
