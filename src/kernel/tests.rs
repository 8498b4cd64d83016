use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::tape::Stop;
use super::*;
use crate::expr::{Between, Curve, Evaluator, Expr};

fn own(index: usize) -> Column {
    Column { bank: 0, index }
}

/// Runs `outputs` of `inputs` on every instruction set, checks that all give the same bits, and
/// returns the tape and the output columns.
fn run(outputs: &[Expr], inputs: &[Vec<f64>], tabulate: bool) -> (Tape, Vec<Vec<f64>>) {
    let stores =
        outputs.iter().enumerate().map(|(k, value)| (own(inputs.len() + k), value.clone()));
    let tabulate_by = tabulate.then(|| Expr::input(0));
    let program = Program { stores: stores.collect(), tabulate_by, ..Program::default() };
    let tape = Tape::compile(&program, &|id| Source::Column(own(id as usize)));
    let rows = inputs[0].len();
    let mut results = InstructionSet::available().map(|isa| {
        let mut columns = Columns::new(rows, inputs.len() + outputs.len());
        inputs
            .iter()
            .enumerate()
            .for_each(|(k, values)| columns.column_mut(k).copy_from_slice(values));
        tape.run(
            isa,
            [Bank::Write(&mut columns), Bank::None, Bank::None, Bank::None],
            0..rows,
            0.0,
        );
        (inputs.len()..columns.count()).map(|k| columns.column(k).to_vec()).collect::<Vec<_>>()
    });
    let first = results.next().unwrap();
    for other in results {
        let mut pairs = first.iter().flatten().zip(other.iter().flatten());
        assert!(pairs.all(|(a, b)| a.to_bits() == b.to_bits() || (a.is_nan() && b.is_nan())));
    }
    (tape, first)
}

fn assert_matches_evaluator(outputs: &[Expr], inputs: &[Vec<f64>], tabulate: bool, limit: f64) {
    let (_, got) = run(outputs, inputs, tabulate);
    let mut evaluator = Evaluator::new(outputs);
    for row in 0..inputs[0].len() {
        for (k, want) in evaluator.evaluate(|id| inputs[id as usize][row]).enumerate() {
            let got = got[k][row];
            let same = got == want || (got.is_nan() && want.is_nan());
            assert!(
                same || (got - want).abs() <= limit * want.abs(),
                "{:?}: {got} is not {want} at {}",
                outputs[k],
                inputs[0][row]
            );
        }
    }
}

fn sweep(from: f64, to: f64, count: usize) -> Vec<f64> {
    (0..count).map(|k| from + (to - from) * k as f64 / (count - 1) as f64).collect()
}

#[test]
fn elementary_functions_agree_with_libm() {
    let x = Expr::input(0);
    let odd = [0.0, -0.0, 1e-300, -1e-20, 1e-320, 1.0, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];
    let values = [sweep(-720.0, 720.0, 3001), sweep(-2.0, 2.0, 2001), odd.to_vec()].concat();
    let curve = Curve::new("c", vec![(0.0, 1.0), (1.0, 4.0)], Between::Linear);
    let functions = [
        x.exp(),
        x.exprel(),
        x.log(),
        x.sqrt(),
        x.floor(),
        x.abs(),
        -&x,
        x.tanh(),
        x.min(0.5),
        x.max(0.5),
        x.less(1.0),
        x.less_equal(1.0),
        x.equal(1.0),
        x.select(2.0, 3.0),
        Expr::random(7.0, &x),
        x.through(curve.into()),
    ];
    assert_matches_evaluator(&functions, std::slice::from_ref(&values), false, 1e-15);
    let powers = [x.pow(0.37), x.pow(Expr::input(1))];
    assert_matches_evaluator(&powers, &[values.clone(), vec![3.0; values.len()]], false, 1e-13);
}

#[test]
fn each_instance_leaves_a_loop_by_itself() {
    let x = Expr::input(0);
    let halving = |start: &Expr| {
        let first = vec![start.greater(1.0), start.clone(), 0.0.into(), 1.0.into()];
        Expr::repeat(first, 9, |s| {
            vec![s[1].greater(2.0), &s[1] * 0.5, s[3].clone(), &s[2] + &s[3]]
        })
    };
    let outer = Expr::repeat(vec![1.0.into(), x.clone(), 0.0.into()], 4, |s| {
        vec![s[1].greater(300.0), &s[1] - 200.0, &s[2] + &halving(&s[1])[2]]
    });
    assert_matches_evaluator(
        &[halving(&x), outer].concat(),
        &[sweep(0.0, 1500.0, 125)],
        false,
        0.0,
    );
}

#[test]
fn a_table_is_exact_to_its_tolerance_across_jumps_and_beyond_its_range() {
    let v = Expr::input(0);
    let alpha = 1.0 / (-(&v + 40.0) / 10.0).exprel();
    let tau = v.less(-50.0).select((&v / 30.0).exp(), (-&v / 12.0).exp() + 3.0);
    let mut functions = vec![&alpha / (&alpha + (-&v / 18.0).exp()), (-0.025 / tau).exp()];
    functions.extend((3..12).map(|k| 1.0 / (1.0 + (&v / f64::from(k)).exp())));
    let voltages = [sweep(-200.0, 200.0, 40_001), vec![f64::NAN]].concat();
    assert_eq!(run(&functions, &[vec![0.0]], true).0.tabulated(), functions.len());
    assert_matches_evaluator(&functions, &[voltages], true, 1.2e-9);
}

#[test]
fn sums_reach_repeated_rows_and_faults_name_the_first_instance() {
    let (x, far) = (Expr::input(0), Expr::input(1));
    let program = Program {
        sums: vec![(Column { bank: 2, index: 1 }, &x * &far)],
        faults: vec![x.equal(19.0)],
        finite: vec![1.0 / (&x - 11.0)],
        ..Program::default()
    };
    let tape =
        Tape::compile(&program, &|id| Source::Column(Column { bank: 2 * id as usize, index: 0 }));
    let targets: Vec<u32> = (1..9).chain([3; 13]).collect();
    for isa in InstructionSet::available() {
        let (mut near, mut far) = (Columns::new(21, 1), Columns::new(9, 2));
        near.column_mut(0).copy_from_slice(&sweep(0.0, 20.0, 21));
        far.column_mut(0).fill(2.0);
        let rows = Rows::new(&targets);
        let mut run = |range| {
            let banks = [Bank::Read(&near), Bank::None, Bank::Scatter(&mut far, &rows), Bank::None];
            tape.run(isa, banks, range, 0.0)
        };
        assert_eq!(run(0..16), Some(Stop { row: 11, fault: 1 }));
        assert_eq!(run(16..21), Some(Stop { row: 19, fault: 0 }));
        assert_eq!(far.column(1), [0.0, 0.0, 2.0, 368.0, 6.0, 8.0, 10.0, 12.0, 14.0]);
    }
}

#[test]
fn a_long_stretch_that_spills_gives_the_interpreters_bits() {
    // All of these are needed twice, far apart, and there are more of them than vector registers.
    let x = Expr::input(0);
    let terms: Vec<Expr> = (1..90)
        .map(|k| (&x * f64::from(k) - 7.0).abs().sqrt().less(3.0).select(&x / f64::from(k), -&x))
        .collect();
    let forwards: Expr = terms.iter().cloned().sum();
    let backwards =
        terms.iter().rev().fold(forwards, |sum, term| (term * 0.5 - &sum * 0.25).max(-9.0));
    assert_matches_evaluator(&[backwards], &[sweep(0.1, 1.9, 77)], false, 1e-12);
}

#[test]
fn a_team_does_each_part_once_and_outlives_a_panic() {
    use std::sync::atomic::{AtomicUsize, Ordering};
    let pool = rayon::ThreadPoolBuilder::new().num_threads(5).build().unwrap();
    let counts = [const { AtomicUsize::new(0) }; 7];
    lead(&pool, || {
        for round in 0..7_000 {
            share(1 + round % 7, &|part| _ = counts[part].fetch_add(1, Ordering::Relaxed));
        }
        assert!(std::panic::catch_unwind(|| share(5, &|part| assert_ne!(part, 3))).is_err());
        assert_eq!(team_size(), 5);
    });
    assert_eq!(
        counts.map(AtomicUsize::into_inner),
        [7_000, 6_000, 5_000, 4_000, 3_000, 2_000, 1_000]
    );
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(2), ..Default::default() })]

    #[test]
    fn random_programs_that_overwrite_their_inputs_match_the_evaluator(
        steps in prop::collection::vec((0..6_usize, 0..99_usize, 0..99_usize), 1..40),
        picks in prop::collection::vec(0..99_usize, 4),
        rows in 1..140_usize,
    ) {
        let mut pool: Vec<Expr> = (0..4).map(Expr::input).chain([1.5.into()]).collect();
        for (op, a, b) in steps {
            let (a, b) = (&pool[a % pool.len()], &pool[b % pool.len()]);
            let choices = [a + b, (a * b).min(9.0), a / (b + 1.0), a * 0.25 + b, 99.0 - a.min(9.0) * b.min(9.0), a.max(b)];
            pool.push(choices[op].clone());
        }
        let outputs: Vec<Expr> = picks.iter().map(|k| pool[k % pool.len()].clone()).collect();
        let stores = outputs.iter().cloned().enumerate().map(|(k, value)| (own(k), value)).collect();
        let tape = Tape::compile(&Program { stores, ..Program::default() }, &|id| Source::Column(own(id as usize)));
        let before = |k: usize, row: usize| 0.5 + k as f64 + 0.01 * row as f64;
        let mut columns = Columns::new(rows, 4);
        (0..4).for_each(|k| (0..rows).for_each(|row| columns.column_mut(k)[row] = before(k, row)));
        tape.run(InstructionSet::best(), [Bank::Write(&mut columns), Bank::None, Bank::None, Bank::None], 0..rows, 0.0);
        let mut evaluator = Evaluator::new(&outputs);
        for row in 0..rows {
            for (k, want) in evaluator.evaluate(|id| before(id as usize, row)).enumerate() {
                prop_assert!((columns.column(k)[row] - want).abs() <= 1e-12 * want.abs());
            }
        }
    }

    #[test]
    fn the_solution_of_any_forest_satisfies_its_equations(
        nodes in prop::collection::vec((0..12_u32, 0.1..9.0_f64, -5.0..5.0_f64), 1..200),
    ) {
        let parent = |(node, (back, ..)): (usize, &(u32, f64, f64))| match back {
            0 => None,
            1..=6 => (node as u32).checked_sub(1),
            _ => (node as u32).checked_sub(back - 5),
        };
        let parents: Vec<Option<u32>> = nodes.iter().enumerate().map(parent).collect();
        let (forest, rows) = Forest::new(&parents);
        let mut start = forest.columns();
        for (node, (_, coupling, old)) in nodes.iter().enumerate() {
            let row = rows[node] as usize;
            for (column, value) in [(Forest::VALUE, *old), (Forest::CAPACITY, 1.0), (Forest::CONDUCTANCE, 0.5), (Forest::CURRENT, 2.0)] {
                start.column_mut(column)[row] = value;
            }
            if let Some(parent) = parents[node] {
                start.column_mut(Forest::COUPLING)[row] = *coupling;
                start.column_mut(Forest::DIAGONAL)[row] += coupling;
                start.column_mut(Forest::DIAGONAL)[rows[parent as usize] as usize] += coupling;
            }
        }
        let mut solutions = Vec::new();
        for isa in InstructionSet::available() {
            let mut columns = start.clone();
            prop_assert!(forest.solve(isa, &mut columns));
            solutions.push(rows.iter().map(|row| columns.column(Forest::VALUE)[*row as usize]).collect::<Vec<_>>());
        }
        let x = &solutions[0];
        prop_assert!(solutions.iter().all(|other| other == x));
        let mut residual: Vec<f64> = nodes.iter().zip(x).map(|(node, x)| 1.5 * x - node.2 - 2.0).collect();
        for (node, parent) in parents.iter().enumerate() {
            if let Some(parent) = parent.map(|parent| parent as usize) {
                let flow = nodes[node].1 * (x[node] - x[parent]);
                residual[node] += flow;
                residual[parent] -= flow;
            }
        }
        prop_assert!(residual.iter().all(|r| r.abs() < 1e-12));
    }
}
