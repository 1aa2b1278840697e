//! Frames: a size, a command and, after SEND and MESSAGE, a checksummed entry.

use std::io;

use bytes::{Buf, BufMut, Bytes};
use magnetar_proto::pb;
use prost::Message;
use tokio::io::{AsyncRead, AsyncReadExt};

const CHECKSUM_MAGIC: [u8; 2] = [0x0e, 0x01];

pub type Frame = Vec<u8>;

/// `command!(Flow, flow: pb::CommandFlow { .. })` is that command's frame.
macro_rules! command {
    ($kind:ident, $field:ident: $body:expr) => {
        $crate::wire::frame::encode(&pb::BaseCommand {
            r#type: pb::base_command::Type::$kind.into(),
            $field: Some($body),
            ..Default::default()
        })
    };
}
pub(crate) use command;

pub fn encode(command: &pb::BaseCommand) -> Frame {
    let len = command.encoded_len();
    let mut frame = Vec::with_capacity(8 + len);
    frame.put_u32(4 + len as u32);
    put_sized(&mut frame, command, len);
    frame
}

/// Adds an entry to the frame of a command.
pub fn with_entry(mut frame: Frame, metadata: &pb::MessageMetadata, payload: &[u8]) -> Frame {
    let len = metadata.encoded_len();
    frame.reserve_exact(10 + len + payload.len());
    frame.extend(CHECKSUM_MAGIC);
    frame.put_u32(0);
    let checked = frame.len();
    put_sized(&mut frame, metadata, len);
    frame.extend_from_slice(payload);
    let (checksum, size) = (crc32c::crc32c(&frame[checked..]), frame.len() as u32 - 4);
    frame[checked - 4..checked].copy_from_slice(&checksum.to_be_bytes());
    frame[..4].copy_from_slice(&size.to_be_bytes());
    frame
}

fn put_sized(frame: &mut Frame, message: &impl Message, len: usize) {
    frame.put_u32(len as u32);
    message.encode(frame).expect("a Vec grows as needed");
}

/// The next command, and what follows it in its frame.
pub async fn read(
    stream: &mut (impl AsyncRead + Unpin),
    limit: usize,
) -> io::Result<(Box<pb::BaseCommand>, Bytes)> {
    let invalid = |message| io::Error::new(io::ErrorKind::InvalidData, message);
    let size = stream.read_u32().await? as usize;
    if size > limit {
        return Err(invalid(format!("a frame of {size} bytes is over the limit of {limit}")));
    }
    let mut frame = Vec::with_capacity(size).limit(size);
    while frame.has_remaining_mut() {
        if stream.read_buf(&mut frame).await? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
    }
    let mut frame = Bytes::from(frame.into_inner());
    let command = take_sized(&mut frame).and_then(|command| Message::decode(command).ok());
    Ok((command.ok_or_else(|| invalid("a frame holds no command".into()))?, frame))
}

/// Splits what follows a MESSAGE command. A damaged entry comes back as far as it can be read.
pub fn split_entry(whole: Bytes) -> (pb::MessageMetadata, Bytes, Option<&'static str>) {
    let (mut rest, mut damage) = (whole.clone(), None);
    if rest.len() >= 6 && rest.starts_with(&CHECKSUM_MAGIC) {
        rest.advance(2);
        if rest.get_u32() != crc32c::crc32c(&rest) {
            damage = Some("its checksum is wrong");
        }
    }
    match take_sized(&mut rest).and_then(|metadata| Message::decode(metadata).ok()) {
        Some(metadata) => (metadata, rest, damage),
        None => (pb::MessageMetadata::default(), whole, Some("its metadata cannot be read")),
    }
}

fn take_sized(bytes: &mut Bytes) -> Option<Bytes> {
    let len = bytes.try_get_u32().ok()? as usize;
    (len <= bytes.len()).then(|| bytes.split_to(len))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn send() -> Frame {
        let metadata = pb::MessageMetadata { sequence_id: 7, ..Default::default() };
        with_entry(command!(Send, send: pb::CommandSend::default()), &metadata, b"payload")
    }

    #[tokio::test]
    async fn a_changed_byte_fails_the_checksum() {
        let mut frame = send();
        let (metadata, payload, damage) = split_entry(read(&mut &*frame, 99).await.unwrap().1);
        assert_eq!((metadata.sequence_id, &*payload, damage), (7, &b"payload"[..], None));
        *frame.last_mut().unwrap() ^= 1;
        let (.., damage) = split_entry(read(&mut &*frame, 99).await.unwrap().1);
        assert_eq!(damage, Some("its checksum is wrong"));
    }

    #[tokio::test]
    async fn a_frame_past_the_limit_is_refused_by_its_size_alone() {
        let error = read(&mut &send()[..4], 10).await.unwrap_err();
        assert!(error.to_string().contains("over the limit of 10"));
    }
}
