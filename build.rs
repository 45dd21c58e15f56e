//! How the shared library is linked, whichever tool asks cargo for it, and what `library.build` says of the build.

use std::{fs, path::Path, process::Command};

/// Only of this very checkout: a copy of the source inside another repository has none.
fn commit() -> Option<String> {
    let describe = ["describe", "--always", "--abbrev=40", "--dirty", "--exclude=*"];
    let output = Path::new(".git").exists().then(|| Command::new("git").args(describe).output().ok())??;
    String::from_utf8(output.stdout).ok().filter(|_| output.status.success())
}

fn dependencies() -> Vec<String> {
    let lock = fs::read_to_string("Cargo.lock").unwrap_or_default();
    // The workspace's own packages have no source.
    let packages = lock.split("[[package]]").filter(|package| package.contains("\nsource = "));
    packages.map(|package| package.split('"').skip(1).step_by(2).take(2).collect::<Vec<_>>().join(" ")).collect()
}

fn main() {
    let variable = |name| std::env::var(name).unwrap_or_default();
    let link = |argument| println!("cargo::rustc-link-arg-cdylib={argument}");
    // A commit alone builds nothing anew, so the library names the one that its code was compiled at.
    for source in
        ["build.rs", "Cargo.toml", "Cargo.lock", "src"].into_iter().filter(|source| Path::new(source).exists())
    {
        println!("cargo::rerun-if-changed={source}");
    }
    let features = variable("CARGO_CFG_FEATURE");
    let features: Vec<_> = features.split(',').filter(|feature| *feature != "default").collect();
    println!("cargo::rustc-env=HUSHWIRE_COMMIT={}", commit().unwrap_or_default().trim());
    println!("cargo::rustc-env=HUSHWIRE_TARGET={}", variable("TARGET"));
    println!("cargo::rustc-env=HUSHWIRE_FEATURES={}", features.join(","));
    println!("cargo::rustc-env=HUSHWIRE_DEPENDENCIES={}", dependencies().join(","));

    // Without a name of its own, a program would look for the library at the path that it was linked from.
    if variable("CARGO_CFG_TARGET_VENDOR") == "apple" {
        link("-Wl,-install_name,@rpath/libhushwire.dylib");
        // Room for the longer name that it gets inside a framework.
        link("-Wl,-headerpad_max_install_names");
    } else if ["linux", "android"].contains(&&*variable("CARGO_CFG_TARGET_OS")) {
        link("-Wl,-soname,libhushwire.so");
        // Newer Android phones have pages of 16 KB.
        link("-Wl,-z,max-page-size=16384");
    }
}
