//! The API as the packages show it. The schema gives the methods and their JSON names; UniFFI's
//! metadata in the library gives the types, with their fields in the order of declaration.

use anyhow::{Context, Result, ensure};
use camino::Utf8Path;
use heck::{ToLowerCamelCase, ToSnakeCase};
use serde::Serialize;
use serde_json::Value;
use uniffi_bindgen::{
    BindgenLoader, BindgenPaths, ComponentInterface, GlobalConfig,
    interface::{Argument, AsType, Type as CoreType},
};

use crate::types::{Field, Flow, Type, Types, words};

const SCHEMA: &str = "include/openrpc.json";
const LIBRARY: &str = "Library";

/// The packages do these in their own ways: with streams, with an exit hook, and with `close`.
const HAND_WRITTEN: [&str; 3] = ["events.next", "library.stopCallbacks", "handle.close"];

/// An app calls this when its time is up, and so often from a task that is cancelled already.
const UNCANCELLABLE: &str = "client.suspend";

#[derive(Serialize)]
pub struct Api {
    /// In the table's order.
    methods: Vec<Method>,
    library: Owner,
    objects: Vec<Owner>,
    types: Types,
}

/// The library, or a kind of object that has a handle.
#[derive(Default, Serialize)]
struct Owner {
    name: String,
    doc: String,
    properties: Vec<Field>,
    /// Methods of the library that are named after this kind: `client.open` is `Client.open`.
    statics: Vec<Method>,
    /// Its own methods that are named after it: `client.suspend` is `suspend` on a client.
    methods: Vec<Method>,
    /// Its other methods: `messages.send` is `send` on a client's `messages`.
    groups: Vec<Group>,
}

#[derive(Serialize)]
struct Group {
    name: String,
    methods: Vec<Method>,
}

#[derive(Clone, Serialize)]
struct Method {
    json: String,
    /// The two parts of the JSON name.
    group: String,
    name: String,
    /// What it is called on, as the schema says.
    handle: String,
    doc: String,
    /// The record that the parameters are put into.
    record: Option<String>,
    params: Vec<Field>,
    result: Option<Type>,
    cancellable: bool,
}

impl Method {
    fn new(described: &Value, core: &ComponentInterface, types: &mut Types) -> Result<Self> {
        let text = |key: &str| described[key].as_str().map(str::to_owned).with_context(|| format!("no {key}"));
        let (json, handle) = (text("name")?, text("x-handle")?);
        let (group, name) = json.split_once('.').context("a method's name has two parts")?;
        let (arguments, result) = signature(core, &handle, &json)?;
        let record = arguments.iter().find_map(|argument| match argument.as_type() {
            CoreType::Record { name, .. } => core.get_record_definition(&name),
            _ => None,
        });
        Ok(Self {
            group: group.into(),
            name: name.into(),
            doc: text("description")?,
            record: record.map(|record| record.name().into()),
            params: types.fields(core, record.map_or(&[], |record| record.fields()), Flow::In)?,
            result: result.map(|result| types.describe(core, result, Flow::Out)).transpose()?,
            cancellable: json != UNCANCELLABLE,
            json,
            handle,
        })
    }
}

/// The arguments and the result of a method's twin in UniFFI.
fn signature<'a>(
    core: &'a ComponentInterface,
    handle: &str,
    json: &str,
) -> Result<(Vec<&'a Argument>, Option<&'a CoreType>)> {
    let name = json.to_snake_case();
    let object = core.object_definitions().iter().find(|object| object.name().to_lower_camel_case() == handle);
    let found = match object {
        _ if handle == "any" => Some((Vec::new(), None)),
        Some(object) => {
            let method = object.methods().into_iter().find(|method| method.name() == name);
            method.map(|method| (method.arguments(), method.return_type()))
        }
        None => core.get_function_definition(&name).map(|function| (function.arguments(), function.return_type())),
    };
    found.with_context(|| format!("the library has no `{name}`; build it with the feature `uniffi`"))
}

impl Owner {
    /// An object's getters are its methods that neither wait nor fail. Each field of its JSON form must have one.
    fn of(core: &ComponentInterface, name: &str, types: &mut Types) -> Result<Self> {
        let object = core.get_object_definition(name).with_context(|| format!("no object {name}"))?;
        let mut properties = Vec::new();
        for getter in object.methods().into_iter().filter(|method| !method.throws() && method.name() != "number") {
            let kind = getter.return_type().with_context(|| format!("{} gives nothing", getter.name()))?;
            properties.push(Field::new(getter.name(), getter.docstring(), types.describe(core, kind, Flow::Out)?));
        }
        for field in types.json_fields(&format!("{name}Handle")).filter(|field| *field != "handle") {
            let getter = field.to_snake_case();
            ensure!(
                object.methods().iter().any(|method| method.name() == getter),
                "{name} lacks the getter `{getter}`"
            );
        }
        Ok(Self { name: name.into(), doc: words(object.docstring()), properties, ..Self::default() })
    }

    fn is_called(&self, json: &str) -> bool {
        self.name.to_lower_camel_case() == json
    }

    fn add(&mut self, method: Method) {
        if self.is_called(&method.group) {
            self.methods.push(method);
        } else if let Some(group) = self.groups.iter_mut().find(|group| group.name == method.group) {
            group.methods.push(method);
        } else {
            self.groups.push(Group { name: method.group.clone(), methods: vec![method] });
        }
    }
}

impl Api {
    pub fn load(library: &Utf8Path) -> Result<Self> {
        let schema = std::fs::read_to_string(SCHEMA).with_context(|| format!("cannot read {SCHEMA}"))?;
        let schema: Value = serde_json::from_str(&schema)?;
        let loader = BindgenLoader::new(BindgenPaths::default(), GlobalConfig::default());
        let core =
            loader.load_cis(library, loader.load_metadata(library)?)?.pop().context("the library has no metadata")?;

        let mut types = Types::new(&core, schema["components"]["schemas"].clone())?;
        let mut methods = Vec::new();
        for described in schema["methods"].as_array().context("the schema has no methods")? {
            methods.push(Method::new(described, &core, &mut types).with_context(|| described["name"].to_string())?);
        }
        let objects = types.objects().iter().map(|name| Owner::of(&core, name, &mut types)).collect::<Result<_>>()?;
        let library = Owner { name: LIBRARY.into(), ..Owner::default() };
        let mut api = Self { methods: methods.clone(), library, objects, types };
        for method in methods.into_iter().filter(|method| !HAND_WRITTEN.contains(&&*method.json)) {
            api.place(method);
        }
        Ok(api)
    }

    fn place(&mut self, method: Method) {
        if let Some(object) = self.objects.iter_mut().find(|object| object.is_called(&method.handle)) {
            object.add(method);
        } else if let Some(object) = self.objects.iter_mut().find(|object| object.is_called(&method.group)) {
            object.statics.push(method);
        } else {
            self.library.add(method);
        }
    }
}
