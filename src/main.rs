//! The `cqalog` command.

mod cli;

// With this feature, the library has chosen the same.
#[cfg(not(feature = "python"))]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    std::process::exit(cli::main(std::env::args_os()));
}
