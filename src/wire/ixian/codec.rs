//! Ixian's primitive encodings. Fixed-width integers are little-endian.

use crate::error::{Error, Result};

/// An item may be one byte on the wire and many in memory. No list of Ixian's messaging comes near this.
const LIST_ITEMS: u64 = 1000;

pub(crate) struct Reader<'a>(pub &'a [u8]);

fn malformed() -> Error {
    Error::invalid("an Ixian record is cut short or malformed")
}

/// A number that has been read, in the type that its field has.
pub(crate) fn narrow<T>(value: impl TryInto<T>) -> Result<T> {
    value.try_into().map_err(|_| malformed())
}

impl<'a> Reader<'a> {
    pub fn take(&mut self, length: impl TryInto<usize>) -> Result<&'a [u8]> {
        length.try_into().ok().and_then(|length| self.0.split_off(..length)).ok_or_else(malformed)
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        self.take(N)?.try_into().map_err(|_| malformed())
    }

    pub fn u8(&mut self) -> Result<u8> {
        self.array().map(u8::from_le_bytes)
    }

    pub fn i16(&mut self) -> Result<i16> {
        self.array().map(i16::from_le_bytes)
    }

    pub fn i32(&mut self) -> Result<i32> {
        self.array().map(i32::from_le_bytes)
    }

    pub fn u64(&mut self) -> Result<u64> {
        self.array().map(u64::from_le_bytes)
    }

    /// An IxiVarUInt. Longer forms than needed are taken, as the reference takes them.
    pub fn var(&mut self) -> Result<u64> {
        match self.u8()? {
            small @ ..0xF8 => Ok(small.into()),
            0xFC => self.array().map(u16::from_le_bytes).map(u64::from),
            0xFD => self.array().map(u32::from_le_bytes).map(u64::from),
            0xFE => self.array().map(u64::from_le_bytes),
            _ => Err(malformed()),
        }
    }

    /// An IxiVarInt.
    pub fn signed(&mut self) -> Result<i64> {
        let magnitude = match self.0.first() {
            Some(0xF8) => self.array::<3>().map(|[_, rest @ ..]| u16::from_le_bytes(rest).into()),
            Some(0xF9) => self.array::<5>().map(|[_, rest @ ..]| u32::from_le_bytes(rest).into()),
            Some(0xFA) => self.array::<9>().map(|[_, rest @ ..]| u64::from_le_bytes(rest)),
            _ => return narrow(self.var()?),
        };
        0i64.checked_sub_unsigned(magnitude?).ok_or_else(malformed)
    }

    /// As many items as the input holds the bytes for, so `count` may come from a stranger.
    pub fn items<T>(
        &mut self,
        count: impl TryInto<usize>,
        mut read: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        (0..narrow(count)?).map(|_: usize| read(self)).collect()
    }

    /// Reads something that must fill `bytes`.
    pub fn whole<T>(bytes: &'a [u8], read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let mut reader = Self(bytes);
        let value = read(&mut reader)?;
        reader.0.is_empty().then_some(value).ok_or_else(|| Error::invalid("an Ixian record has bytes after its end"))
    }

    /// Bytes after a `var` length.
    pub fn bytes(&mut self) -> Result<&'a [u8]> {
        let length = self.var()?;
        self.take(length)
    }

    /// Bytes after an `i32` length.
    pub fn bytes32(&mut self) -> Result<&'a [u8]> {
        let length = self.i32()?;
        self.take(length)
    }

    /// A .NET string: UTF-8 after a length of seven bits to a byte.
    pub fn text(&mut self) -> Result<&'a str> {
        let mut length = 0u64;
        for shift in (0..35).step_by(7) {
            let byte = self.u8()?;
            length |= u64::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                return str::from_utf8(self.take(length)?).map_err(|_| malformed());
            }
        }
        Err(malformed())
    }

    /// A field that older writers leave off the end.
    pub fn optional<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<Option<T>> {
        (!self.0.is_empty()).then(|| read(self)).transpose()
    }

    /// Items after a `var` count.
    pub fn list<T>(&mut self, read: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        match self.var()? {
            count @ ..=LIST_ITEMS => self.items(count, read),
            _ => Err(malformed()),
        }
    }
}

#[derive(Default)]
pub(crate) struct Writer(pub Vec<u8>);

impl Writer {
    pub fn with_capacity(bytes: usize) -> Self {
        Self(Vec::with_capacity(bytes))
    }

    pub fn raw(mut self, bytes: &[u8]) -> Self {
        self.0.extend_from_slice(bytes);
        self
    }

    pub fn i16(self, value: i16) -> Self {
        self.raw(&value.to_le_bytes())
    }

    pub fn i32(self, value: i32) -> Self {
        self.raw(&value.to_le_bytes())
    }

    pub fn u64(self, value: u64) -> Self {
        self.raw(&value.to_le_bytes())
    }

    pub fn var(self, value: u64) -> Self {
        let bytes = value.to_le_bytes();
        match value {
            ..0xF8 => self.raw(&bytes[..1]),
            0xF8..=0xFFFF => self.raw(&[0xFC]).raw(&bytes[..2]),
            0x1_0000..=0xFFFF_FFFF => self.raw(&[0xFD]).raw(&bytes[..4]),
            _ => self.raw(&[0xFE]).raw(&bytes),
        }
    }

    pub fn signed(self, value: i64) -> Self {
        let (magnitude, bytes) = (value.unsigned_abs(), value.unsigned_abs().to_le_bytes());
        match magnitude {
            _ if value >= 0 => self.var(magnitude),
            ..=0xFFFF => self.raw(&[0xF8]).raw(&bytes[..2]),
            0x1_0000..=0xFFFF_FFFF => self.raw(&[0xF9]).raw(&bytes[..4]),
            _ => self.raw(&[0xFA]).raw(&bytes),
        }
    }

    pub fn each<T>(self, items: impl IntoIterator<Item = T>, write: impl FnMut(Self, T) -> Self) -> Self {
        items.into_iter().fold(self, write)
    }

    pub fn bytes(self, bytes: &[u8]) -> Self {
        self.var(bytes.len() as u64).raw(bytes)
    }

    /// Every field that gets here has passed a limit far below 2 GiB.
    pub fn bytes32(self, bytes: &[u8]) -> Self {
        self.i32(bytes.len() as i32).raw(bytes)
    }

    pub fn text(mut self, text: &str) -> Self {
        let mut length = text.len();
        while length >= 0x80 {
            self.0.push(length as u8 | 0x80);
            length >>= 7;
        }
        self.raw(&[length as u8]).raw(text.as_bytes())
    }

    pub fn list<T>(self, items: &[T], write: impl FnMut(Self, &T) -> Self) -> Self {
        items.iter().fold(self.var(items.len() as u64), write)
    }
}
