//! NMODL's spellings of units, translated into those of a scene.

use super::Unit;
use super::dimension::written;
use super::unit::PREFIXES;

/// How many definitions one unit may go through, which also ends circular ones.
const MAX_EXPANSIONS: u32 = 64;

const LONG_PREFIXES: [(&str, i32); 14] = [
    ("atto", -18),
    ("femto", -15),
    ("pico", -12),
    ("nano", -9),
    ("micro", -6),
    ("milli", -3),
    ("mili", -3),
    ("centi", -2),
    ("deci", -1),
    ("kilo", 3),
    ("kil", 3),
    ("mega", 6),
    ("meg", 6),
    ("giga", 9),
];

/// `text`, as a `.mod` file writes it between brackets, in scene syntax; empty for a pure number.
///
/// `definitions` are the file's UNITS aliases. `None` if the unit has no such form.
pub fn nmodl_unit(text: &str, definitions: &[(String, String)]) -> Option<String> {
    scene_text(&Translator { definitions, expansions: 0 }.factors(text)?)
}

#[derive(Clone)]
struct Factor {
    decades: i32,
    symbol: &'static str,
    power: i32,
}

fn scene_text(factors: &[Factor]) -> Option<String> {
    let word = |factor: &Factor| {
        let prefix = [("", 0)].iter().chain(&PREFIXES).find(|(_, own)| *own == factor.decades)?.0;
        Some((format!("{prefix}{}", factor.symbol), f64::from(factor.power)))
    };
    let text = written(factors.iter().map(word).collect::<Option<Vec<_>>>()?);
    text.parse::<Unit>().is_ok().then_some(text)
}

struct Translator<'a> {
    definitions: &'a [(String, String)],
    expansions: u32,
}

impl Translator<'_> {
    fn factors(&mut self, text: &str) -> Option<Vec<Factor>> {
        let (mut factors, mut loose) = (Vec::new(), 0_i32);
        // Everything after the first slash divides.
        for (side, part) in text.split('/').enumerate() {
            let sign = if side == 0 { 1 } else { -1 };
            let words = part.split(|c: char| c.is_whitespace() || "-*()".contains(c));
            for word in words.filter(|word| !word.is_empty() && *word != "1") {
                if let Some((_, decades)) = LONG_PREFIXES.iter().find(|(long, _)| *long == word) {
                    loose = loose.checked_add(sign * decades)?;
                    continue;
                }
                let (name, digits) = word.split_at(word.trim_end_matches(char::is_numeric).len());
                let power = if digits.is_empty() { 1 } else { digits.parse::<u8>().ok()?.into() };
                for factor in self.word(name.trim_end_matches('^'))? {
                    factors
                        .push(Factor { power: factor.power.checked_mul(sign * power)?, ..factor });
                }
            }
        }
        // A mole is a pure number to NMODL, so `milli/liter` is a concentration.
        if let [Factor { decades: 0, symbol: "l", power: -1 }] = factors[..] {
            factors[0] = Factor { decades: 0, symbol: "M", power: 1 };
        }
        prefixed(factors, loose)
    }

    fn word(&mut self, word: &str) -> Option<Vec<Factor>> {
        let mut prefixes = [("", 0)].iter().chain(&LONG_PREFIXES).chain(&PREFIXES);
        let standard = prefixes.clone().find_map(|(prefix, decades)| {
            let (own, symbol) = spelled(word.strip_prefix(prefix)?)?;
            Some(vec![Factor { decades: decades + own, symbol, power: 1 }])
        });
        let Some(standard) = standard else {
            return prefixes.find_map(|(prefix, decades)| {
                prefixed(self.defined(word.strip_prefix(prefix)?)?, *decades)
            });
        };
        // A file may resize a standard unit, but `(mol) = (1)` only serves NMODL's own checker.
        let dimension = |f: &[Factor]| Some(scene_text(f)?.parse::<Unit>().ok()?.dimension());
        let resized = self.defined(word).filter(|own| dimension(own) == dimension(&standard));
        Some(resized.unwrap_or(standard))
    }

    fn defined(&mut self, word: &str) -> Option<Vec<Factor>> {
        let (_, meaning) = self.definitions.iter().find(|(name, _)| name.trim() == word)?;
        self.expansions += 1;
        if self.expansions > MAX_EXPANSIONS { None } else { self.factors(meaning) }
    }
}

/// `factors` times a power of ten, which becomes part of a prefix.
fn prefixed(mut factors: Vec<Factor>, decades: i32) -> Option<Vec<Factor>> {
    if decades != 0 {
        let factor = factors.iter_mut().find(|factor| factor.power.abs() == 1)?;
        factor.decades = factor.decades.checked_add(decades * factor.power)?;
    }
    Some(factors)
}

fn spelled(word: &str) -> Option<(i32, &'static str)> {
    const SYMBOLS: [&str; 15] =
        ["m", "s", "A", "V", "mol", "K", "Hz", "S", "C", "F", "J", "W", "l", "M", "degC"];
    if let Some(symbol) = SYMBOLS.iter().find(|symbol| **symbol == word) {
        return Some((0, symbol));
    }
    let word = word.to_lowercase();
    let symbol = match word.strip_suffix('s').unwrap_or(&word) {
        "micron" => return Some((-6, "m")),
        "meter" | "metre" => "m",
        "sec" | "second" => "s",
        "min" | "minute" => "min",
        "amp" | "ampere" => "A",
        "volt" => "V",
        "mole" => "mol",
        "kelvin" | "degk" => "K",
        "degc" | "celsiu" => "degC",
        "hz" | "hertz" => "Hz",
        "mho" | "siemen" => "S",
        "ohm" => "ohm",
        "coul" | "coulomb" => "C",
        "farad" => "F",
        "joule" => "J",
        "watt" => "W",
        "liter" | "litre" => "l",
        "molar" => "M",
        _ => return None,
    };
    Some((0, symbol))
}
