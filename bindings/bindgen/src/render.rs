//! The templates, and the filters that spell a name as each language does.

use anyhow::Result;
use heck::{ToLowerCamelCase, ToShoutySnakeCase, ToSnakeCase, ToUpperCamelCase};
use minijinja::{AutoEscape, Environment, UndefinedBehavior, syntax::SyntaxConfig, value::Serde};

use crate::model::Api;

macro_rules! templates {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../templates/", $name, ".jinja")))),*] };
}

const PYTHON_KEYWORDS: &str = "and as assert async await break class continue def del elif else except finally for \
    from global if import in is lambda nonlocal not or pass raise return try while with yield";
const KOTLIN_KEYWORDS: &str = "as break class continue do else false for fun if in interface is null object package \
    return super this throw true try typealias typeof val var when while";
const SWIFT_KEYWORDS: &str = "as associatedtype break case catch class continue default defer deinit do else enum \
    extension fallthrough false fileprivate for func guard if import in init inout internal is let nil operator private \
    protocol public repeat rethrows return self static struct subscript super switch throw throws true try typealias \
    var where while";

/// A filter that respells a name, and puts `before` and `after` around it if it is a keyword.
fn spelling(
    respell: fn(&str) -> String,
    keywords: &'static str,
    [before, after]: [&'static str; 2],
) -> impl Fn(&str) -> String {
    move |name| match respell(name) {
        name if keywords.split_whitespace().any(|keyword| keyword == name) => format!("{before}{name}{after}"),
        name => name,
    }
}

pub fn render(template: &str, api: &Api) -> Result<String> {
    let mut jinja = Environment::new();
    jinja
        .set_syntax(SyntaxConfig::builder().trim_blocks(true).lstrip_blocks(true).keep_trailing_newline(true).build()?);
    jinja.set_undefined_behavior(UndefinedBehavior::Strict);
    jinja.set_auto_escape_callback(|_| AutoEscape::None);
    jinja.add_filter("camel", str::to_lower_camel_case);
    jinja.add_filter("pascal", str::to_upper_camel_case);
    jinja.add_filter("snake", str::to_snake_case);
    jinja.add_filter("shout", str::to_shouty_snake_case);
    jinja.add_filter("python", spelling(str::to_snake_case, PYTHON_KEYWORDS, ["", "_"]));
    jinja.add_filter("python_core", spelling(str::to_snake_case, PYTHON_KEYWORDS, ["_", ""]));
    jinja.add_filter("kotlin", spelling(str::to_lower_camel_case, KOTLIN_KEYWORDS, ["`", "`"]));
    jinja.add_filter("swift", spelling(str::to_lower_camel_case, SWIFT_KEYWORDS, ["`", "`"]));
    for (name, source) in templates!(
        "api.kt",
        "api.swift",
        "asyncio.py",
        "blocking.py",
        "methods.py",
        "reference.md",
        "types.py",
        "values.py"
    ) {
        jinja.add_template(name, source)?;
    }
    Ok(jinja.get_template(template)?.render(Serde(api))?)
}
