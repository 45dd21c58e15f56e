//! How the shared library is linked, whichever tool asks cargo for it.

fn main() {
    let variable = |name| std::env::var(name).unwrap_or_default();
    let link = |argument| println!("cargo::rustc-link-arg-cdylib={argument}");
    println!("cargo::rerun-if-changed=build.rs");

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
