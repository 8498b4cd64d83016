//! `neuropil rehearse`, which is hidden: the timings behind the projection in the manual.

use super::scene_args::SceneArgs;
use crate::error::{Error, Result};
use crate::model::memory::spread_over;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scene: SceneArgs,
    /// The number of ranks, of which the first is timed
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1 << 24))]
    ranks: u32,
    /// How often each cell of the other ranks fires
    #[arg(long, value_name = "HZ", default_value_t = 10)]
    rate: u8,
}

pub fn run(Args { scene, ranks, rate }: Args) -> Result<()> {
    spread_over(ranks as usize);
    let timings =
        crate::ranks::rehearse(&scene.scene()?, &scene.options()?, ranks as usize, rate.into())?;
    let text = serde_json::to_string_pretty(&timings).map_err(|why| Error::new(why.to_string()))?;
    println!("{text}");
    Ok(())
}
