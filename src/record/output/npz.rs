//! NumPy archives whose last array can grow, and be cut back, in place.
//!
//! No zip library can do that. These are uncompressed ZIP64 files, in which all that comes before
//! the growing array's data, and all that comes after it, has a fixed length.

use super::stream::Mark;

const ZIP_VERSION: u16 = 45;
/// 1 January 1980, so that equal records give equal files.
const DATE: u16 = 0x21;
/// Holds the longest description with the largest shape.
const NPY_HEADER_BYTES: usize = 128;

pub struct Archive {
    /// The name and content of an array that comes first.
    fixed: Option<(&'static str, Vec<u8>)>,
    name: &'static str,
    element: &'static str,
    /// What follows the number of rows in the shape.
    width: String,
}

struct Entry {
    name: &'static str,
    length: u64,
    crc: u32,
}

macro_rules! little_endian {
    ($bytes:expr; $($number:expr),*) => {{ $($bytes.extend($number.to_le_bytes());)* }};
}

fn npy_header(element: &str, shape: &str) -> Vec<u8> {
    let text = format!("{{'descr': {element}, 'fortran_order': False, 'shape': ({shape}), }}");
    let (mut bytes, length) = (b"\x93NUMPY\x01\x00".to_vec(), NPY_HEADER_BYTES - 10);
    little_endian!(bytes; length as u16);
    bytes.extend(format!("{text:width$}\n", width = length - 1).bytes());
    bytes
}

impl Entry {
    /// What both of an entry's headers say. The lengths are in the extra field.
    fn describe(&self, extra_bytes: u16, bytes: &mut Vec<u8>) {
        let (flags, method, time, name) = (0_u16, 0_u16, 0_u16, self.name.len() as u16);
        little_endian!(bytes; ZIP_VERSION, flags, method, time, DATE, self.crc, u32::MAX, u32::MAX, name, extra_bytes);
    }

    fn local_header(&self) -> Vec<u8> {
        let mut bytes = b"PK\x03\x04".to_vec();
        self.describe(20, &mut bytes);
        bytes.extend(self.name.bytes());
        little_endian!(bytes; 1_u16, 16_u16, self.length, self.length);
        bytes
    }

    fn central_header(&self, offset: u64, bytes: &mut Vec<u8>) {
        bytes.extend(b"PK\x01\x02");
        little_endian!(bytes; ZIP_VERSION);
        self.describe(28, bytes);
        // No comment, the first disk, and no attributes.
        bytes.extend([0; 10]);
        little_endian!(bytes; u32::MAX);
        bytes.extend(self.name.bytes());
        little_endian!(bytes; 1_u16, 24_u16, self.length, self.length, offset);
    }
}

impl Archive {
    pub fn of_traces(names: &[String]) -> Self {
        let longest = names.iter().map(|name| name.chars().count()).max().unwrap_or(1);
        let mut array = npy_header(&format!("'<U{longest}'"), &format!("{},", names.len()));
        for name in names {
            let letters = name.chars().map(u32::from).chain(std::iter::repeat(0)).take(longest);
            array.extend(letters.flat_map(u32::to_le_bytes));
        }
        let width = format!(" {}", names.len());
        Self { fixed: Some(("names.npy", array)), name: "traces.npy", element: "'<f8'", width }
    }

    pub fn of_spikes() -> Self {
        let element = "[('cell', '<u4'), ('time_ms', '<f8')]";
        Self { fixed: None, name: "spikes.npy", element, width: String::new() }
    }

    /// Each entry, with as much of its content as is not streamed.
    fn entries(&self, mark: Mark) -> Vec<(Entry, Vec<u8>)> {
        let fixed = self.fixed.iter().map(|(name, array)| {
            (Entry { name, length: array.len() as u64, crc: crc32fast::hash(array) }, array.clone())
        });
        let header = npy_header(self.element, &format!("{},{}", mark.rows, self.width));
        let mut crc = crc32fast::Hasher::new();
        crc.update(&header);
        crc.combine(&crc32fast::Hasher::new_with_initial_len(mark.crc, mark.bytes));
        let length = header.len() as u64 + mark.bytes;
        fixed.chain([(Entry { name: self.name, length, crc: crc.finalize() }, header)]).collect()
    }

    /// All that comes before the rows.
    pub fn head(&self, mark: Mark) -> Vec<u8> {
        let entries = self.entries(mark).into_iter();
        entries
            .flat_map(|(entry, content)| [entry.local_header(), content])
            .collect::<Vec<_>>()
            .concat()
    }

    /// All that comes after them.
    pub fn tail(&self, mark: Mark) -> Vec<u8> {
        let (entries, mut bytes, mut offset) = (self.entries(mark), Vec::new(), 0_u64);
        for (entry, _) in &entries {
            entry.central_header(offset, &mut bytes);
            offset += entry.local_header().len() as u64 + entry.length;
        }
        let (count, size, disk) = (entries.len() as u64, bytes.len() as u64, 0_u32);
        bytes.extend(b"PK\x06\x06");
        little_endian!(bytes; 44_u64, ZIP_VERSION, ZIP_VERSION, disk, disk, count, count, size, offset);
        bytes.extend(b"PK\x06\x07");
        little_endian!(bytes; disk, offset + size, 1_u32);
        bytes.extend(b"PK\x05\x06");
        little_endian!(bytes; disk, count as u16, count as u16, size as u32, u32::MAX, 0_u16);
        bytes
    }
}
