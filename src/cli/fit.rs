//! `neuropil fit`: finds the parameters with which a scene matches its targets.

use std::collections::BTreeSet;
use std::time::Instant;

use super::sweep::progress_bar;
use crate::error::{Result, Warning};
use crate::fit::{Course, Problem, Searcher};
use crate::ranks::Ranks;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    study: super::sweep::Args,
    /// Go on with the fit in the output folder
    #[arg(long)]
    resume: bool,
    /// Stop after this many generations, those before --resume included
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    generations: Option<u32>,
}

pub fn run(Args { study, resume, generations }: Args, ranks: &Ranks) -> Result<()> {
    let loaded = study.overrides(ranks).and_then(|own| Problem::load(&study.file, &own));
    let (mut problem, searcher) = ranks.agree(loaded)?;
    problem.generations = generations.map_or(problem.generations, |count| count as usize);
    if ranks.leads() {
        return ranks.lead(|| lead(&study, (&problem, searcher), resume, ranks));
    }
    ranks.serve(&|candidates| problem.scores(candidates));
    Ok(())
}

fn lead(
    study: &super::sweep::Args,
    (problem, searcher): (&Problem, Searcher),
    resume: bool,
    ranks: &Ranks,
) -> Result<()> {
    let mut shown = BTreeSet::new();
    for warning in problem.batches().into_iter().flat_map(|batch| batch.warnings()) {
        if shown.insert(warning.message()) {
            eprintln!("{warning}");
        }
    }
    let folder = study.folder();
    let scores = |all: &[Vec<f64>]| ranks.spread(all, &|own| problem.scores(own));
    let mut course = Course::start(problem, &scores, searcher, &folder, resume)?;
    let progress = progress_bar(problem.generations).with_position(course.history.len() as u64);
    let started = Instant::now();
    while !course.is_over() {
        course.advance().inspect_err(|_| progress.finish_and_clear())?;
        progress.inc(1);
        progress.set_message(
            course.history.last().map_or(String::new(), |best| format!("loss {:.4e}", best.loss)),
        );
    }
    progress.finish_and_clear();
    let seconds = started.elapsed().as_secs_f64();
    course.save(&folder, &study.name(), seconds)?;

    let Some(best) = course.history.last() else { return Ok(()) };
    for (parameter, value) in problem.parameters.iter().zip(&best.values) {
        let rounded = format!("{value:.5e}").parse().unwrap_or(*value);
        let is_inside = (1e-3..1.0 - 1e-3).contains(&parameter.range.share(*value));
        let remark = if is_inside { "" } else { " (at a bound)" };
        println!("{} = {}{remark}", parameter.name, parameter.quantity(rounded));
    }
    if let Some(first) = course.first_failure.clone() {
        let context =
            format!("{} candidates failed and got the worst loss; one of them", course.failures);
        eprintln!("{}", Warning::new(first.context(context)));
    }
    let (loss, evaluations) = (best.loss, best.evaluations);
    eprintln!(
        "loss {loss:.4e} after {evaluations} evaluations, in {seconds:.3} s; wrote {}",
        folder.display()
    );
    Ok(())
}
