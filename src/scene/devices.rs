//! Electrodes and spike sources.

use serde::Deserialize;

use super::{SynapseKind, Value};
use crate::text::{Named, Text};

/// An electrode or a source of spikes. It also parses from its RON form.
#[derive(Clone, Debug, Deserialize)]
#[serde(from = "Written")]
#[must_use]
pub struct Device {
    pub(crate) name: Option<Text>,
    /// What it is called, with a number, if it has no name.
    #[serde(skip)]
    pub(crate) word: &'static str,
    pub(crate) kind: DeviceKind,
    /// Its parameters, the window among them.
    pub(crate) set: Named<Value>,
}

#[derive(Clone, Debug)]
pub enum DeviceKind {
    Electrode { at: Value, mechanism: Text, curves: Named<CurveData> },
    SpikeTimes(SpikeTimes),
    Poisson { count: Option<Text> },
    PoissonDrive(Box<PoissonDrive>),
}

/// The points of a function.
#[derive(Clone, Debug, Deserialize)]
#[serde(rename = "Table", deny_unknown_fields)]
pub enum CurveData {
    /// Joined by straight lines.
    Points(Vec<(Text, Text)>),
    /// Each value holds from its point on; before the first there is 0.
    Steps(Vec<(Text, Text)>),
    /// The first column of a CSV file and another one, joined by straight lines.
    File { path: Text, column: Option<Text>, x_unit: Option<Text>, unit: Option<Text> },
}

#[derive(Clone, Debug)]
pub struct SpikeTimes {
    /// One train per source.
    pub trains: Vec<Vec<Text>>,
    pub file: Option<Text>,
    pub count: Option<Text>,
}

#[derive(Clone, Debug)]
pub struct PoissonDrive {
    pub at: Text,
    pub weight: Value,
    pub count: Option<Text>,
    pub synapse: Option<SynapseKind>,
    pub port: Option<Text>,
}

/// Each device's own fields and parameters, beside the name and the window that all have.
macro_rules! written_devices {
    ($($variant:ident $word:literal { $($field:ident: $type:ty),* } [$($parameter:ident $(($required:tt))?),*] => $kind:expr;)*) => {
        #[derive(Deserialize)]
        #[serde(rename = "Device", deny_unknown_fields)]
        enum Written {$(
            $variant {
                name: Option<Text>,
                $($field: $type,)*
                $($parameter: written_devices!(@type $($required)?),)*
                origin: Option<Value>,
                start: Option<Value>,
                stop: Option<Value>,
            },
        )*}

        impl From<Written> for Device {
            fn from(written: Written) -> Self {
                match written {$(
                    Written::$variant { name, $($field,)* $($parameter,)* origin, start, stop } => {
                        let given = [
                            $((stringify!($parameter), Option::from($parameter)),)*
                            ("origin", origin),
                            ("start", start),
                            ("stop", stop),
                        ];
                        let mut set: Named<Value> =
                            given.into_iter().filter_map(|(name, value)| Some((name, value?))).collect();
                        let (kind, more): (DeviceKind, Named<Value>) = $kind;
                        more.into_iter().for_each(|(name, value)| set.insert(name, value));
                        Self { name, word: $word, kind, set }
                    }
                )*}
            }
        }
    };
    (@type !) => { Value };
    (@type) => { Option<Value> };
}

pub(super) fn electrode(
    at: Value,
    mechanism: &str,
    curve: Option<(&str, CurveData)>,
) -> (DeviceKind, Named<Value>) {
    let curves = curve.into_iter().collect();
    (DeviceKind::Electrode { at, mechanism: mechanism.into(), curves }, Named::default())
}

written_devices! {
    Dc "dc" { at: Value } [amplitude(!)] => electrode(at, "dc", None);
    Ac "ac" { at: Value } [amplitude(!), frequency(!), phase, offset] => electrode(at, "ac", None);
    Ramp "ramp" { at: Value } [from, to(!)] => electrode(at, "ramp", None);
    Noise "noise" { at: Value } [mean, sd(!), interval] => electrode(at, "noise", None);
    Steps "steps" { at: Value, steps: Vec<(Text, Text)> } [] => {
        electrode(at, "steps", Some(("amplitude", CurveData::Steps(steps))))
    };
    Waveform "waveform" { at: Value, file: Text, column: Option<Text>, time_unit: Option<Text>, unit: Text } [] => {
        let data = CurveData::File { path: file, column, x_unit: time_unit, unit: Some(unit) };
        electrode(at, "waveform", Some(("amplitude", data)))
    };
    VoltageClamp "voltage_clamp" { at: Value, command: Option<CurveData> } [level, resistance] => {
        let command = command.unwrap_or(CurveData::Steps(Vec::new()));
        electrode(at, "voltage_clamp", Some(("command", command)))
    };
    Custom "device" { at: Value, r#use: Text, set: Option<Named<Value>>, tables: Option<Named<CurveData>> } [] => {
        let curves = tables.unwrap_or_default();
        (DeviceKind::Electrode { at, mechanism: r#use, curves }, set.unwrap_or_default())
    };
    SpikeTimes "spike_times" {
        times: Option<Vec<Text>>, trains: Option<Vec<Vec<Text>>>, file: Option<Text>, count: Option<Text>
    } [] => {
        let trains = times.into_iter().chain(trains.into_iter().flatten()).collect();
        (DeviceKind::SpikeTimes(SpikeTimes { trains, file, count }), Named::default())
    };
    Poisson "poisson" { count: Option<Text> } [rate(!)] => (DeviceKind::Poisson { count }, Named::default());
    PoissonDrive "poisson_drive" {
        at: Text, weight: Value, count: Option<Text>, synapse: Option<SynapseKind>, port: Option<Text>
    } [rate(!)] => {
        let drive = PoissonDrive { at, weight, count, synapse, port };
        (DeviceKind::PoissonDrive(Box::new(drive)), Named::default())
    };
}
