//! One value, or one for each target.

use std::fmt;

use serde::Deserialize;
use serde::de::value::{
    BorrowedStrDeserializer, F64Deserializer, SeqAccessDeserializer, StrDeserializer,
};
use serde::de::{Deserializer, Error, SeqAccess, Visitor};

use crate::text::Text;

#[derive(Clone, Debug)]
pub enum Value {
    One(Text),
    Each(Vec<Text>),
}

impl Value {
    pub fn texts(&self) -> &[Text] {
        match self {
            Self::One(text) => std::slice::from_ref(text),
            Self::Each(texts) => texts,
        }
    }

    /// Something to point a message at.
    pub fn first(&self) -> Text {
        self.texts().first().cloned().unwrap_or_default()
    }
}

impl<T: Into<Text>> From<T> for Value {
    fn from(text: T) -> Self {
        Self::One(text.into())
    }
}

struct OneOrList;

impl<'de> Visitor<'de> for OneOrList {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a string, a number or a list of them")
    }

    fn visit_borrowed_str<E: Error>(self, text: &'de str) -> Result<Value, E> {
        Text::deserialize(BorrowedStrDeserializer::new(text)).map(Value::One)
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Value, E> {
        Text::deserialize(StrDeserializer::new(text)).map(Value::One)
    }

    fn visit_f64<E: Error>(self, number: f64) -> Result<Value, E> {
        Text::deserialize(F64Deserializer::new(number)).map(Value::One)
    }

    fn visit_i64<E: Error>(self, number: i64) -> Result<Value, E> {
        self.visit_f64(number as f64)
    }

    fn visit_u64<E: Error>(self, number: u64) -> Result<Value, E> {
        self.visit_f64(number as f64)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Value, A::Error> {
        let texts = Vec::deserialize(SeqAccessDeserializer::new(items))?;
        if texts.is_empty() {
            Err(Error::custom("this list is empty"))
        } else {
            Ok(Value::Each(texts))
        }
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(OneOrList)
    }
}
