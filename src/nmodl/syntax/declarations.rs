//! The blocks that declare variables, units and the interface to the cell.

use super::scanner::{Parser, Token};
use super::{Conversion, Declaration, Interface, Listing, Name, Section};
use crate::error::{Error, Result};
use crate::mechanism::Kind;

const INTERFACE_WORDS: &str = "SUFFIX POINT_PROCESS ARTIFICIAL_CELL USEION READ WRITE VALENCE \
    RANGE GLOBAL POINTER BBCOREPOINTER EXTERNAL RANDOM NONSPECIFIC_CURRENT ELECTRODE_CURRENT \
    THREADSAFE REPRESENTS";

impl Parser<'_> {
    /// One statement of the NEURON block.
    pub fn interface(&mut self) -> Result<()> {
        if self.token == Token::Word("REPRESENTS") {
            return self.ontology_term();
        }
        let keyword = self.name()?;
        let listing = match keyword.text.as_str() {
            "SUFFIX" => return self.mechanism_name(Kind::Density),
            "POINT_PROCESS" => return self.mechanism_name(Kind::PointProcess),
            "ARTIFICIAL_CELL" => return self.mechanism_name(Kind::ArtificialCell),
            "USEION" => return self.ion(),
            "THREADSAFE" => return self.listed_names().map(drop),
            "RANGE" => Listing::Range,
            "GLOBAL" => Listing::Global,
            "POINTER" | "BBCOREPOINTER" => Listing::Pointer,
            "EXTERNAL" => Listing::External,
            "RANDOM" => Listing::Random,
            "NONSPECIFIC_CURRENT" => Listing::Nonspecific,
            "ELECTRODE_CURRENT" => Listing::Electrode,
            word => {
                let error = Error::unknown("statement", word, INTERFACE_WORDS.split_whitespace());
                return Err(error.at(self.program.locate(keyword.span)));
            }
        };
        let names = self.listed_names()?;
        self.program.interface.extend(names.into_iter().map(|n| Interface::Listed(listing, n)));
        Ok(())
    }

    /// A term such as `NCIT:C17145`, whose colon starts no comment.
    fn ontology_term(&mut self) -> Result<()> {
        let term = self.rest().trim_start();
        let length = term.find(|c: char| c.is_whitespace() || c == '}').unwrap_or(term.len());
        self.span.end += self.rest().len() - term.len() + length;
        self.advance()
    }

    /// As in NEURON, the last name counts, and nothing turns a point back into a density.
    fn mechanism_name(&mut self, kind: Kind) -> Result<()> {
        self.program.name = Some(self.name()?);
        if !matches!(kind, Kind::Density) && !matches!(self.program.kind, Kind::ArtificialCell) {
            self.program.kind = kind;
        }
        Ok(())
    }

    fn listed_names(&mut self) -> Result<Vec<Name>> {
        let mut names = Vec::new();
        while let Token::Word(word) = self.token {
            if INTERFACE_WORDS.split_whitespace().any(|keyword| keyword == word) {
                break;
            }
            names.push(self.name()?);
            if !self.eat(",")? {
                break;
            }
        }
        Ok(names)
    }

    fn ion(&mut self) -> Result<()> {
        let ion = self.name()?;
        let (mut reads, mut writes, mut valence) = (Vec::new(), Vec::new(), None);
        loop {
            if self.eat_word("READ")? {
                reads.extend(self.listed_names()?);
            } else if self.eat_word("WRITE")? {
                writes.extend(self.listed_names()?);
            } else if self.eat_word("VALENCE")? || self.eat_word("CHARGE")? {
                valence = Some(self.signed_number()?);
            } else {
                self.program.interface.push(Interface::Ion { ion, reads, writes, valence });
                return Ok(());
            }
        }
    }

    /// One statement of the UNITS block.
    pub fn unit_statement(&mut self) -> Result<()> {
        if let Some(name) = self.unit()? {
            self.expect("=")?;
            let meaning = self.required_unit()?;
            self.program.unit_definitions.push((name, meaning));
            return Ok(());
        }
        let name = self.name()?;
        self.expect("=")?;
        if let Some(from) = self.unit()? {
            if self.eat("-")? {
                self.expect(">")?;
            }
            let to = self.required_unit()?;
            self.program.conversions.push(Conversion { name, from, to });
        } else {
            let (value, unit) = (Some(self.signed_number()?), self.unit()?);
            let (section, length) = (Section::Constant, None);
            self.program.declarations.push(Declaration { name, section, length, value, unit });
        }
        Ok(())
    }

    fn required_unit(&mut self) -> Result<String> {
        self.unit()?.ok_or_else(|| self.expected("a unit in brackets"))
    }

    /// NEURON's independent variable is time, whatever this block says.
    pub fn independent(&mut self) -> Result<()> {
        self.eat_word("SWEEP")?;
        self.name()?;
        for word in ["FROM", "TO", "WITH"] {
            self.expect_word(word)?;
            self.signed_number()?;
        }
        if self.eat_word("START")? {
            self.signed_number()?;
        }
        self.unit().map(drop)
    }

    pub fn declaration(&mut self, section: Section) -> Result<()> {
        if self.eat_word("UNITSON")? || self.eat_word("UNITSOFF")? {
            return Ok(());
        }
        let (name, length) = (self.name()?, self.array_length()?);
        self.program.declared.insert(name.text.clone());
        let (mut value, mut unit) = (None, None);
        let has_value = matches!(section, Section::Parameter | Section::Constant);
        loop {
            if has_value && self.eat("=")? || self.eat_word("START")? {
                value = Some(self.signed_number()?);
            } else if self.is("(") {
                unit = self.unit()?;
            } else if self.eat("<")? {
                // Limits and tolerances serve only NEURON's panels and its variable step.
                self.list(Self::signed_number)?;
                self.expect(">")?;
            } else if self.eat_word("FROM")? {
                self.signed_number()?;
                self.expect_word("TO")?;
                self.signed_number()?;
            } else {
                break;
            }
        }
        self.program.declarations.push(Declaration { name, section, length, value, unit });
        Ok(())
    }
}
