//! From nothing to a voltage trace: `cargo run --example first`.

use neuropil::scene::{Cells, Device, Paint, Scene};

fn main() -> neuropil::Result<()> {
    let soma = Cells::cylinder("20 um", "20 um").paint(Paint::mechanism("all", "hh"));
    let step = Device::dc("cell.soma", "0.15 nA").start("10 ms").stop("70 ms");
    let scene = Scene::new().cells("cell", soma).device(step).probe("v", "cell.soma.v");
    let recording = scene.duration("80 ms").run()?;
    println!("{} spikes, and v in mV: {:.1}", recording.spikes().len(), recording.trace("v")?);
    Ok(())
}
