//! Pulsar's four codecs. LZ4 and Snappy are raw blocks, with no framing.

use std::borrow::Cow;
use std::io::{self, Write};

use flate2::{Decompress, FlushDecompress};
use magnetar_proto::pb::{CompressionType as Codec, MessageMetadata};

/// The most that one message, or one entry's messages together, may hold once decompressed.
pub const MAX_MESSAGE_BYTES: usize = 64 << 20;
const ZSTD_LEVEL: i32 = 3;

pub fn compress(codec: Codec, plain: &[u8]) -> io::Result<Cow<'_, [u8]>> {
    Ok(Cow::Owned(match codec {
        Codec::None => return Ok(Cow::Borrowed(plain)),
        Codec::Lz4 => lz4_flex::block::compress(plain),
        Codec::Zlib => {
            let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), Default::default());
            encoder.write_all(plain)?;
            encoder.finish()?
        }
        Codec::Zstd => zstd::bulk::compress(plain, ZSTD_LEVEL)?,
        Codec::Snappy => snap::raw::Encoder::new().compress_vec(plain)?,
    }))
}

/// Appends the plain payload to `out`. After an error the caller cuts `out` back.
pub fn decompress(
    metadata: &MessageMetadata,
    payload: &[u8],
    out: &mut Vec<u8>,
) -> Result<(), String> {
    let codec = Codec::try_from(metadata.compression.unwrap_or_default())
        .map_err(|_| "its compression is of an unknown type")?;
    let size = plain_size(metadata, payload);
    if size > MAX_MESSAGE_BYTES {
        return Err(format!("it holds more than the limit of {} MiB", MAX_MESSAGE_BYTES >> 20));
    }
    let written = match codec {
        Codec::None => {
            out.extend_from_slice(payload);
            Some(size)
        }
        _ if size == 0 => Some(0),
        Codec::Lz4 => lz4_flex::block::decompress_into(payload, grow(out, size)).ok(),
        Codec::Zlib => {
            // Java flushes the stream and never ends it, so the size is what says it is whole.
            let mut stream = Decompress::new(true);
            let status = stream.decompress(payload, grow(out, size), FlushDecompress::Sync);
            status.ok().map(|_| stream.total_out() as usize)
        }
        Codec::Zstd => zstd::bulk::decompress_to_buffer(payload, grow(out, size)).ok(),
        Codec::Snappy => snap::raw::Decoder::new().decompress(payload, grow(out, size)).ok(),
    };
    if written != Some(size) {
        return Err(format!("it is not {} data of {size} bytes", codec.as_str_name()));
    }
    Ok(())
}

/// As the metadata claims it.
pub fn plain_size(metadata: &MessageMetadata, payload: &[u8]) -> usize {
    match metadata.compression() {
        Codec::None => payload.len(),
        _ => metadata.uncompressed_size() as usize,
    }
}

fn grow(out: &mut Vec<u8>, by: usize) -> &mut [u8] {
    let start = out.len();
    out.resize(start + by, 0);
    &mut out[start..]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_false_size_is_refused() {
        let plain = b"abc".repeat(100);
        for codec in [Codec::Lz4, Codec::Zlib, Codec::Zstd, Codec::Snappy] {
            let payload = compress(codec, &plain).unwrap();
            let claiming = |size| {
                let (compression, uncompressed_size) = (Some(codec.into()), Some(size));
                let metadata =
                    MessageMetadata { compression, uncompressed_size, ..Default::default() };
                let mut out = Vec::new();
                decompress(&metadata, &payload, &mut out).map(|()| out)
            };
            assert_eq!(claiming(300).unwrap(), plain);
            assert!(claiming(301).unwrap_err().contains("301 bytes"));
            assert!(claiming(u32::MAX).unwrap_err().contains("limit of 64 MiB"));
        }
    }
}
