//! The values of named constants such as `FARADAY = (faraday) (kilocoulombs)`.
//!
//! The conventions are those of NEURON's unit table: the 2019 SI values, a mole that is a pure
//! number, `-` for a product, and one `/` that divides by all that follows.

use std::f64::consts::PI;

use crate::error::{Error, Result};

const AVOGADRO: f64 = 6.022_140_76e23;
const CHARGE: f64 = 1.602_176_634e-19;
const PLANCK: f64 = 6.626_070_15e-34;
const BOLTZMANN: f64 = 1.380_649e-23;
pub const FARADAY: f64 = AVOGADRO * CHARGE;
pub const GAS_CONSTANT: f64 = AVOGADRO * BOLTZMANN;

/// Definitions followed in one conversion; a circular one ends here.
const LOOKUPS: usize = 200;

/// Powers of metre, kilogram, second, coulomb and kelvin.
type Dimension = [i32; 5];

const UNITS: [(&str, f64, Dimension); 32] = [
    ("c", 299_792_458.0, [1, 0, -1, 0, 0]),
    ("planck", PLANCK, [2, 1, -1, 0, 0]),
    ("hbar", PLANCK / (2.0 * PI), [2, 1, -1, 0, 0]),
    ("pi", PI, [0; 5]),
    ("mole avogadro", AVOGADRO, [0; 5]),
    ("m meter metre", 1.0, [1, 0, 0, 0, 0]),
    ("cm", 1e-2, [1, 0, 0, 0, 0]),
    ("mm", 1e-3, [1, 0, 0, 0, 0]),
    ("um micron", 1e-6, [1, 0, 0, 0, 0]),
    ("nm", 1e-9, [1, 0, 0, 0, 0]),
    ("angstrom", 1e-10, [1, 0, 0, 0, 0]),
    ("liter litre", 1e-3, [3, 0, 0, 0, 0]),
    ("ml cc", 1e-6, [3, 0, 0, 0, 0]),
    ("kg", 1.0, [0, 1, 0, 0, 0]),
    ("gram gm", 1e-3, [0, 1, 0, 0, 0]),
    ("s sec second", 1.0, [0, 0, 1, 0, 0]),
    ("ms", 1e-3, [0, 0, 1, 0, 0]),
    ("hertz hz Hz", 1.0, [0, 0, -1, 0, 0]),
    ("coul coulomb", 1.0, [0, 0, 0, 1, 0]),
    ("e", CHARGE, [0, 0, 0, 1, 0]),
    ("faraday", FARADAY, [0, 0, 0, 1, 0]),
    ("amp ampere", 1.0, [0, 0, -1, 1, 0]),
    ("K kelvin degC degK", 1.0, [0, 0, 0, 0, 1]),
    ("joule", 1.0, [2, 1, -2, 0, 0]),
    ("cal calorie", 4.1868, [2, 1, -2, 0, 0]),
    ("k boltzmann", BOLTZMANN, [2, 1, -2, 0, -1]),
    ("R gasconstant", GAS_CONSTANT, [2, 1, -2, 0, -1]),
    ("volt V", 1.0, [2, 1, -2, -1, 0]),
    ("mV", 1e-3, [2, 1, -2, -1, 0]),
    ("ohm", 1.0, [2, 1, -1, -2, 0]),
    ("siemens mho", 1.0, [-2, -1, 1, 2, 0]),
    ("farad", 1.0, [-2, -1, 2, 2, 0]),
];

const PREFIXES: [(&str, f64); 12] = [
    ("atto", 1e-18),
    ("femto", 1e-15),
    ("pico", 1e-12),
    ("nano", 1e-9),
    ("micro", 1e-6),
    ("milli", 1e-3),
    ("centi", 1e-2),
    ("deci", 1e-1),
    ("kilo", 1e3),
    ("mega", 1e6),
    ("meg", 1e6),
    ("giga", 1e9),
];

/// How many of the unit `to` make one `from`, given the file's own definitions.
pub fn convert(from: &str, to: &str, definitions: &[(String, String)]) -> Result<f64> {
    let mut product = Product { factor: 1.0, dimension: [0; 5], definitions, lookups: 0 };
    product.multiply(from, 1)?;
    product.multiply(to, -1)?;
    if product.dimension != [0; 5] || !product.factor.is_normal() {
        return Err(Error::new(format!("({from}) cannot be expressed in ({to})")));
    }
    Ok(product.factor)
}

struct Product<'a> {
    factor: f64,
    dimension: Dimension,
    definitions: &'a [(String, String)],
    lookups: usize,
}

impl Product<'_> {
    fn multiply(&mut self, text: &str, power: i32) -> Result<()> {
        let (above, below) = text.split_once('/').unwrap_or((text, ""));
        for (mut rest, power) in [(above, power), (below, -power)] {
            loop {
                rest = rest.trim_start_matches([' ', '\t', '-', '*', '/']);
                if rest.is_empty() {
                    break;
                }
                rest = match leading_number(rest) {
                    Some((number, after)) => {
                        self.factor *= number.powi(power);
                        after
                    }
                    None => {
                        let end = rest.find([' ', '\t', '-', '*', '/']).unwrap_or(rest.len());
                        self.multiply_by_word(&rest[..end], power)?;
                        &rest[end..]
                    }
                };
            }
        }
        Ok(())
    }

    fn multiply_by_word(&mut self, word: &str, mut power: i32) -> Result<()> {
        let unknown = || Error::new(format!("the unit `{word}` is not known"));
        let mut name = word;
        if let Some(digit) = word.chars().last().and_then(|c| c.to_digit(10)) {
            (name, power) = (&word[..word.len() - 1], power * digit as i32);
        }
        self.lookups += 1;
        if self.lookups > LOOKUPS || power.abs() > 100 {
            return Err(unknown());
        }
        while !name.is_empty() {
            for name in [name, name.strip_suffix('s').unwrap_or(name)] {
                let own = self.definitions.iter().find(|definition| definition.0 == name);
                if let Some((_, meaning)) = own {
                    return self.multiply(meaning, power);
                }
                let known = UNITS.iter().find(|unit| unit.0.split(' ').any(|word| word == name));
                if let Some((_, factor, dimension)) = known {
                    self.factor *= factor.powi(power);
                    self.dimension.iter_mut().zip(dimension).for_each(|(d, by)| *d += by * power);
                    return Ok(());
                }
            }
            let (prefix, factor) =
                PREFIXES.iter().find(|prefix| name.starts_with(prefix.0)).ok_or_else(unknown)?;
            self.factor *= factor.powi(power);
            name = &name[prefix.len()..];
        }
        Ok(())
    }
}

/// A number whose exponent may lack its `e`, as in `1-3`, and the text after it.
fn leading_number(text: &str) -> Option<(f64, &str)> {
    let end = text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len());
    let (mantissa, rest) = text.split_at(end);
    let signed = rest.strip_prefix(['e', 'E']).unwrap_or(rest);
    let unsigned = signed.strip_prefix(['+', '-']).unwrap_or(signed);
    let after = unsigned.trim_start_matches(|c: char| c.is_ascii_digit());
    if after.len() == unsigned.len() {
        return Some((mantissa.parse().ok()?, rest));
    }
    let exponent = &signed[..signed.len() - after.len()];
    Some((format!("{mantissa}e{exponent}").parse().ok()?, after))
}
