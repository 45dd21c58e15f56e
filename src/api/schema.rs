//! The OpenRPC document, made from the table.

use schemars::{JsonSchema, SchemaGenerator, generate::SchemaSettings};
use serde_json::{Value, json};

use super::{
    handles::{CLOSE, CLOSE_DOC, Track},
    json::{Empty, is_nothing},
    table::operations,
};
use crate::*;

struct Builder {
    generator: SchemaGenerator,
    methods: Vec<Value>,
}

impl Builder {
    /// `handle` says what the method is called on.
    fn method<Params: JsonSchema, Output: JsonSchema + 'static>(&mut self, name: &str, handle: &str, doc: &[&str]) {
        let record = Params::json_schema(&mut self.generator).to_value();
        let result = if is_nothing::<Output>() {
            self.generator.subschema_for::<Empty>()
        } else {
            self.generator.subschema_for::<Output>()
        };
        self.push(name, handle, doc, &record, &result);
    }

    /// Not generic, or the library would hold a copy of it for each method.
    fn push(&mut self, name: &str, handle: &str, doc: &[&str], record: &Value, result: &schemars::Schema) {
        let is_required = |name: &str| {
            record["required"].as_array().is_some_and(|names| names.iter().any(|required| required == name))
        };
        let parameter = |(name, schema): (&String, &Value)| {
            let mut schema = schema.clone();
            let description = schema.as_object_mut().and_then(|schema| schema.remove("description"));
            json!({"name": name, "description": description, "required": is_required(name), "schema": schema})
        };
        let mut params: Vec<_> = record["properties"].as_object().into_iter().flatten().map(parameter).collect();
        // OpenRPC wants the required ones first.
        params.sort_by_key(|param| param["required"] != true);

        self.methods.push(json!({
            "name": name,
            "description": doc.iter().map(|line| line.trim()).collect::<Vec<_>>().join(" "),
            "x-handle": handle,
            "paramStructure": "by-name",
            "params": params,
            "result": {"name": "result", "schema": result},
        }));
    }
}

macro_rules! describe {
    (@params) => { Empty };
    (@params $params:ident) => { $params };
    (@result openers $result:ty) => { <$result as Track>::Reply };
    (@result children $result:ty) => { <$result as Track>::Reply };
    (@result $section:ident $result:ty) => { $result };
    (@handle client) => { "client" };
    (@handle children) => { "client" };
    (@handle object $kind:ident) => { stringify!($kind) };
    (@handle $section:ident) => { "library" };
    ($($section:ident $($kind:ident: $_0:ident)? { $($(#[doc = $doc:literal])+ $name:literal $_1:ident($($params:ident)?) -> $result:ty = $_2:ident $_3:path;)* })*) => {
        fn describe_all(builder: &mut Builder) {$(
            let handle = describe!(@handle $section $($kind)?);
        $(
            builder.method::<describe!(@params $($params)?), describe!(@result $section $result)>(
                $name,
                handle,
                &[$($doc),+],
            );
        )*)*}
    };
}

operations!(describe);

pub(super) fn document() -> Value {
    let settings = SchemaSettings::draft07().with(|settings| settings.definitions_path = "/components/schemas".into());
    let mut builder = Builder { generator: settings.into_generator(), methods: Vec::new() };
    describe_all(&mut builder);
    builder.method::<Empty, ()>(CLOSE, "any", &[CLOSE_DOC]);

    let Builder { mut generator, methods } = builder;
    let (event, error) = (generator.subschema_for::<Event>(), generator.subschema_for::<Error>());
    json!({
        "openrpc": "1.3.2",
        "info": {
            "title": "hushwire",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "A reply is {\"result\": …} or {\"error\": …}. `x-handle` says what a method is called on: \
                the library (handle 0), a client, a cipher, a wallet, a node, or any handle. `x-error` is the shape of an \
                error and `x-event` that of an event. Bytes are base64, and times are Unix milliseconds.",
        },
        "methods": methods,
        "x-error": error,
        "x-event": event,
        "components": {"schemas": generator.take_definitions(true)},
    })
}
