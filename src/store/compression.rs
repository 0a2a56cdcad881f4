//! Compressed files, known by their content.

use std::io::{self, Read, Write};

use crate::error::{Code, Error, Result};
use crate::log::MAX_LINE_BYTES;

/// Beyond this much, the size is measured before any more memory is spent on it.
const TRUSTED_BYTES: u64 = 64 << 20;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Compression {
    Gzip,
    Zstd,
    Bzip2,
    Xz,
}

impl Compression {
    const SUFFIXES: [(&str, Self); 4] =
        [(".gz", Self::Gzip), (".zst", Self::Zstd), (".bz2", Self::Bzip2), (".xz", Self::Xz)];

    pub(crate) fn of(bytes: &[u8]) -> Option<Self> {
        match bytes {
            [0x1F, 0x8B, ..] => Some(Self::Gzip),
            // Some writers start with a skippable frame.
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Some(Self::Zstd),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Self::Bzip2),
            [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            _ => None,
        }
    }

    /// The name in lower case without its compression suffix, and what that suffix stands for.
    pub(crate) fn split_name(name: &str) -> (String, Option<Self>) {
        let name = name.to_ascii_lowercase();
        let split = Self::SUFFIXES
            .iter()
            .find_map(|&(suffix, kind)| Some((name.strip_suffix(suffix)?.to_owned(), Some(kind))));
        split.unwrap_or((name, None))
    }

    fn decoder(self, bytes: &[u8]) -> io::Result<Box<dyn Read + '_>> {
        Ok(match self {
            Self::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(bytes)),
            Self::Zstd => Box::new(zstd::Decoder::with_buffer(bytes)?),
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(bytes)),
            Self::Xz => Box::new(liblzma::bufread::XzDecoder::new_multi_decoder(bytes)),
        })
    }

    pub(crate) fn decompress(self, bytes: &[u8], limit: u64) -> Result<Vec<u8>> {
        let failed = |error: io::Error| match error.kind() {
            io::ErrorKind::OutOfMemory => Error::io("decompress the file", error),
            _ => {
                Error::new(Code::BadCompression, format!("the compressed data is damaged: {error}"))
            }
        };
        let mut decoder = self.decoder(bytes).map_err(failed)?;
        let mut text = Vec::new();
        let trusted = TRUSTED_BYTES.min(limit);
        decoder.by_ref().take(trusted).read_to_end(&mut text).map_err(failed)?;
        let mut size = text.len() as u64;
        if size == trusted {
            size = measure(text.as_slice().chain(decoder), limit, failed)?;
        }
        if size > text.len() as u64 {
            text = Vec::new();
            text.try_reserve_exact(size as usize).map_err(|error| failed(error.into()))?;
            self.decoder(bytes)
                .and_then(|mut decoder| decoder.read_to_end(&mut text))
                .map_err(failed)?;
        }
        Ok(text)
    }

    pub(crate) fn compress(self, text: &[u8]) -> Result<Vec<u8>> {
        let mut packed = Vec::new();
        Self::write(Some(self), &mut packed, |out| out.write_all(text))
            .map_err(|error| Error::io("compress the file", error))?;
        Ok(packed)
    }

    /// Writes through `compression`, if there is one. The same text gives the same bytes.
    pub(crate) fn write(
        compression: Option<Self>,
        out: &mut dyn Write,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        macro_rules! through {
            ($encoder:expr) => {{
                let mut encoder = $encoder;
                write(&mut encoder)?;
                encoder.finish().map(drop)
            }};
        }
        match compression {
            None => write(out),
            Some(Self::Gzip) => {
                through!(flate2::write::GzEncoder::new(out, flate2::Compression::default()))
            }
            Some(Self::Zstd) => through!(zstd::Encoder::new(out, zstd::DEFAULT_COMPRESSION_LEVEL)?),
            Some(Self::Bzip2) => {
                through!(bzip2::write::BzEncoder::new(out, bzip2::Compression::default()))
            }
            Some(Self::Xz) => through!(liblzma::write::XzEncoder::new(out, 6)),
        }
    }
}

/// The size of a stream, which is not kept. Stops at the first limit that it passes.
pub(crate) fn measure(
    mut stream: impl Read,
    limit: u64,
    failed: impl Fn(io::Error) -> Error,
) -> Result<u64> {
    let mut buffer = vec![0; 256 << 10];
    let (mut size, mut line_length) = (0, 0);
    loop {
        let length = stream.read(&mut buffer).map_err(&failed)?;
        size += length as u64;
        line_length = memchr::memrchr(b'\n', &buffer[..length])
            .map_or(line_length + length, |newline| length - newline - 1);
        if size > limit {
            return Err(Error::new(
                Code::InputTooLarge,
                format!("the input decompresses to more than {limit} bytes"),
            ));
        } else if line_length > MAX_LINE_BYTES + "\r".len() {
            return Err(Code::LineTooLong.into());
        } else if length == 0 {
            return Ok(size);
        }
    }
}
