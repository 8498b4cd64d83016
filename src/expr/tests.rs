use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn value(expr: &Expr, inputs: &[f64]) -> f64 {
    Evaluator::new(std::slice::from_ref(expr)).first(|id| inputs[id as usize])
}

fn newton_root(x: &Expr) -> Expr {
    let slots = Expr::repeat(vec![1.0.into(), x + 1.0], 60, |slots| {
        let better = (&slots[1] + x / &slots[1]) * 0.5;
        vec![(&better - &slots[1]).abs().greater(1e-13), better]
    });
    slots[1].clone()
}

#[test]
fn like_structures_are_equal_wherever_they_are_built() {
    let (x, y) = (Expr::input(0), Expr::input(1));
    assert_eq!((&x + &y).exp(), (Expr::input(1) + Expr::input(0)).exp());
    assert_ne!(&x - &y, &y - &x);
    assert_eq!(&x * 1.0 + 0.0, x);
}

#[test]
fn a_chain_deeper_than_the_stack_is_walked_and_dropped() {
    let chain = (0..200_000).fold(Expr::input(0), |sum, _| sum + 1.0);
    assert_eq!(value(&chain, &[0.5]), 200_000.5);
}

#[test]
fn nested_loops_count_a_triangle() {
    let n = Expr::input(0);
    let outer = Expr::repeat(vec![n.greater(0.0), n.clone(), 0.0.into()], 100, |outer| {
        let first = vec![1.0.into(), outer[1].clone(), outer[2].clone()];
        let inner = Expr::repeat(first, 100, |s| vec![s[1].greater(1.0), &s[1] - 1.0, &s[2] + 1.0]);
        vec![outer[1].greater(1.0), &outer[1] - 1.0, inner[2].clone()]
    });
    assert_eq!(value(&outer[2], &[10.0]), 55.0);
    assert_eq!(value(&outer[2], &[0.0]), 0.0);
    assert_eq!(value(&outer[0], &[101.0]), 1.0, "the limit was reached");
}

#[test]
fn affine_forms_are_recognised_and_others_are_not() {
    let (x, tau) = (Expr::input(0), Expr::input(1));
    let parts = affine(&((3.0 - &x) / tau.exp()), &x).unwrap();
    assert_eq!(value(&parts.offset, &[9.0, 0.0]), 3.0);
    assert_eq!(value(&parts.slope, &[9.0, 0.0]), -1.0);
    assert!(affine(&(&x * &x), &x).is_none());
    assert!(affine(&x.less(1.0).select(&x, 0.0), &x).is_none());
}

#[test]
fn random_numbers_have_the_moments_of_their_distributions() {
    let normal = Expr::random_normal(&Expr::input(0), &Expr::input(1));
    let mut evaluator = Evaluator::new(&[normal]);
    let draws: Vec<f64> = (0..40_000)
        .map(|i| evaluator.first(|id| f64::from([i % 200, 2 * (i / 200)][id as usize])))
        .collect();
    let moment = |power| draws.iter().map(|x| x.powi(power)).sum::<f64>() / draws.len() as f64;
    assert!(moment(1).abs() < 0.02 && (moment(2) - 1.0).abs() < 0.03);
    assert!((moment(4) - 3.0).abs() < 0.2);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn derivatives_agree_with_central_differences(at in 0.05..0.9_f64) {
        let x = Expr::input(0);
        let curve = Curve::new("c", vec![(0.0, 1.0), (1.0, 4.0)], Between::Linear);
        let functions = [
            x.exp() / (1.0 + &x), x.log() * x.sqrt(), x.pow(&x), x.exprel(), (&x * 1e-3).exprel(),
            x.sin() * x.cos() - x.tan(), x.asin() + x.acos() * x.atan(), x.sinh() / x.cosh(),
            x.tanh() + x.erf() - x.erfc() + x.log10(), x.atan2(&(&x * &x + 1.0)), x.pow(-2.5),
            newton_root(&x), newton_root(&newton_root(&x)), x.through(curve.into()),
        ];
        for (f, slope) in functions.iter().zip(derivatives(&functions, &x)) {
            let difference = (value(f, &[at + 1e-6]) - value(f, &[at - 1e-6])) / 2e-6;
            prop_assert!((value(&slope, &[at]) - difference).abs() < 1e-6 * (1.0 + difference.abs()));
        }
    }

    #[test]
    fn both_eliminations_satisfy_their_equations(a in prop::collection::vec(-1.0..1.0_f64, 20)) {
        let entry = |r: usize, c: usize| Expr::input((5 * r + c) as u32);
        let dominant = |r, c| entry(r, c) + if r == c { 4.0 } else { 0.0 };
        let mut sparse = SparseSystem::new(4);
        for r in 0..4 {
            (0..4).for_each(|c| sparse.add(r, c, dominant(r, c)));
            sparse.add_right(r, entry(r, 4));
        }
        // The same equations with the dominant entries off the diagonal.
        let shuffled = (0..4).map(|r| (0..5).map(|c| dominant((r + 1) % 4, c)).collect());
        for x in [sparse.solve(), solve_with_pivoting(shuffled.collect())] {
            for r in 0..4 {
                let left: Expr = (0..4).map(|c| dominant(r, c) * &x[c]).sum();
                prop_assert!(value(&(left - entry(r, 4)), &a).abs() < 1e-13);
            }
        }
    }
}
