//! Output files. Each appears whole or not at all, and none replaces an input.

use super::exit::Failure;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Component, Path, PathBuf};

const STANDARD_OUTPUT: &str = "-";

/// A path that is known not to be an input.
pub struct OutputFile(PathBuf);

impl OutputFile {
    /// `-` stands for standard output.
    pub fn new(path: &Path, inputs: &[PathBuf]) -> Result<Self, Failure> {
        let real = resolved(path);
        if path != Path::new(STANDARD_OUTPUT) && inputs.iter().any(|input| resolved(input) == real) {
            let path = path.display();
            return Err(Failure::Call(format!("{path} is an input, so it is not overwritten: choose another name")));
        }
        Ok(Self(path.into()))
    }

    /// The path, unless this is standard output.
    pub fn path(&self) -> Option<&Path> {
        (self.0 != Path::new(STANDARD_OUTPUT)).then_some(&self.0)
    }

    pub fn write(&self, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Failure> {
        let Some(path) = self.path() else { return Ok(buffered(io::stdout().lock(), fill)?) };
        replace(path, fill).map_err(|error| match error.kind() {
            io::ErrorKind::BrokenPipe => Failure::Output(error),
            _ => Failure::Call(format!("cannot write {}: {error}", path.display())),
        })
    }
}

/// Where a path leads, through links and `..`, even if some of its folders are yet to be made.
fn resolved(path: &Path) -> PathBuf {
    let absolute = std::path::absolute(path).unwrap_or_else(|_| path.into());
    absolute.components().fold(PathBuf::new(), |mut real, part| {
        match part {
            Component::ParentDir => _ = real.pop(),
            part => real.push(part),
        }
        fs::canonicalize(&real).unwrap_or(real)
    })
}

fn buffered(sink: impl Write, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let mut out = BufWriter::new(sink);
    fill(&mut out)?;
    out.flush()
}

fn replace(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let path = resolved(path);
    let old = fs::metadata(&path).ok();
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        // A device or a named pipe is written to, not replaced.
        return buffered(File::options().write(true).open(path)?, fill);
    }
    let folder = path.parent().unwrap_or(&path);
    fs::create_dir_all(folder)?;
    // Made like any new file, since tempfile's own are private to their owner.
    let draft = tempfile::Builder::new().prefix(".cqalog-").make_in(folder, |path| File::create_new(path))?;
    if let Some(old) = old {
        draft.as_file().set_permissions(old.permissions())?;
    }
    buffered(draft.as_file(), fill)?;
    // Some file systems report a full disk only now.
    draft.as_file().sync_all()?;
    draft.persist(&path)?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_write_that_fails_halfway_leaves_the_old_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("page.html");
        fs::write(&path, "old").unwrap();
        let result = replace(&path, |out| out.write_all(&[b'x'; 100_000]).and(Err(io::ErrorKind::StorageFull.into())));
        assert!(result.is_err());
        assert_eq!(fs::read_to_string(&path).unwrap(), "old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
