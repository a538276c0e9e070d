//! From bytes to members: compression, archives, and files whose records are not lines.
//! Everything is streamed, and nothing is unpacked to disk.

mod compression;
mod document;
mod lzw;
mod parquet;
mod tar;
mod zip;

use std::io;
use std::ops::ControlFlow;
use std::path::{Component, Path};

use enroute_base::{Result, Task};

use super::files::Member;
use super::stream::{Reader, Stream, unsupported};

/// Is given the name and the contents of each file in an archive.
type Visit<'v> = dyn FnMut(&[u8], Reader<'_>) -> ControlFlow<()> + 'v;

/// Is shown every file within an input.
pub(crate) trait Visitor {
    fn visit(&mut self, member: &Member, stream: Stream<'_>) -> Result<()>;

    /// A file cannot be opened, or an archive cannot be read to its end.
    fn fail(&mut self, member: &Member, error: io::Error) -> Result<()>;
}

/// Shows `visitor` the text of `member`, or of each file in it if it is an archive.
pub(crate) fn walk(member: &Member, task: &Task, visitor: &mut dyn Visitor) -> Result<()> {
    match member.reader() {
        Ok(reader) => open(
            member,
            Stream::new(Box::new(Counted(reader, task)), Vec::new()),
            visitor,
        ),
        Err(error) => visitor.fail(member, error),
    }
}

/// A reader whose bytes count as a task's progress.
struct Counted<'a>(Reader<'a>, &'a Task);

impl io::Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0
            .read(buffer)
            .inspect(|&bytes| self.1.advance(bytes as u64))
    }
}

fn open(member: &Member, stream: Stream<'_>, visitor: &mut dyn Visitor) -> Result<()> {
    type Members = fn(Reader<'_>, &mut Visit<'_>) -> io::Result<()>;
    let stream = match stream.decompressed() {
        Ok(stream) => stream,
        Err(error) => return visitor.fail(member, error),
    };
    let (layer, members): (_, Members) = match stream.sample.as_slice() {
        start if zip::is_zip(start) && zip::is_document(start) => {
            return visitor.fail(member, unsupported("this is a workbook; save it as CSV"));
        }
        start if zip::is_zip(start) => (zip::LAYER, zip::members),
        start if tar::is_tar(start) => (tar::LAYER, tar::members),
        _ => {
            let text = stream.rows(member.source.path()).and_then(Stream::decoded);
            return match text.and_then(Stream::records) {
                Ok(text) => visitor.visit(member, text),
                Err(error) => visitor.fail(member, error),
            };
        }
    };
    let (layers, mut outcome) = ([&stream.layers[..], &[layer]].concat(), Ok(()));
    let read = stream.check_nesting().and_then(|()| {
        members(stream.into_reader(), &mut |name, reader| {
            let name = String::from_utf8_lossy(name).replace('\\', "/");
            if !is_hidden(Path::new(&name)) {
                outcome = open(
                    &member.inner(&name),
                    Stream::new(reader, layers.clone()),
                    visitor,
                );
            }
            match outcome {
                Ok(()) => ControlFlow::Continue(()),
                Err(_) => ControlFlow::Break(()),
            }
        })
    });
    outcome?;
    read.or_else(|error| visitor.fail(member, error))
}

/// As in a folder. macOS adds such files to every archive.
fn is_hidden(path: &Path) -> bool {
    path.components().any(|part| match part {
        Component::Normal(name) => name.as_encoded_bytes().starts_with(b".") || name == "__MACOSX",
        _ => false,
    })
}

/// Fails for an archive, where one small file is wanted.
pub(super) fn refuse_archive(stream: &Stream<'_>) -> io::Result<()> {
    match &stream.sample {
        start if zip::is_zip(start) => Err(unsupported(
            "this is a zip archive or a workbook; unpack it, or save it as CSV",
        )),
        start if tar::is_tar(start) => Err(unsupported("this is a tar archive; unpack it")),
        _ => Ok(()),
    }
}
