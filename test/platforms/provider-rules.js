// Rules that several providers share, each refused in that provider's own words.

export function demand(condition, message, status = 400) {
  if (!condition) throw Object.assign(new Error(message), { status });
}

/** A schema and every schema within it. */
function nodesOf(schema) {
  if (!schema || typeof schema !== 'object') return [];
  const { properties = {}, $defs = {}, items, additionalProperties, anyOf, oneOf, allOf } = schema;
  const inner = [
    ...Object.values(properties),
    ...Object.values($defs),
    items,
    additionalProperties,
    anyOf,
    oneOf,
    allOf,
  ];
  return [schema, ...inner.flat().flatMap(nodesOf)];
}

const isOneObject = (schema) => schema.type === 'object' && !['anyOf', 'oneOf', 'allOf'].some((key) => key in schema);

export function checkOpenAiSchema({ name, parameters }) {
  const invalid = `Invalid schema for function '${name}':`;
  demand(isOneObject(parameters), `${invalid} schema must have type 'object' at the top level`);
  for (const { type, items } of nodesOf(parameters))
    demand(![type].flat().includes('array') || items?.constructor === Object, `${invalid} array schema missing items`);
}

export function checkAnthropicSchema({ input_schema }, index) {
  const at = `tools.${index}.custom.input_schema`;
  demand(isOneObject(input_schema), `${at}: does not support oneOf, allOf, or anyOf at the top level`);
  for (const key of nodesOf(input_schema).flatMap(({ properties = {} }) => Object.keys(properties)))
    demand(/^[\w.-]{1,64}$/.test(key), `${at}.properties: Property keys should match pattern '^[a-zA-Z0-9_.-]{1,64}$'`);
}

export function checkGeminiSchema({ parameters }, index) {
  const at = `GenerateContentRequest.tools[0].function_declarations[${index}].parameters`;
  for (const { type, items, properties, required = [], anyOf, enum: values = [] } of nodesOf(parameters)) {
    demand(type !== 'array' || items?.type || items?.anyOf, `${at}.items: missing field`);
    demand(!items || type === 'array', `${at}.items: only allowed for ARRAY type`);
    demand(!anyOf || !(type || properties), `${at}: when using any_of, it must be the only field set`);
    demand(!values.includes(''), `${at}.enum: cannot be empty`);
    for (const name of required) demand(properties?.[name], `${at}.required: property is not defined`);
  }
}

export function checkMistralOrder(messages) {
  for (const [index, { role }] of messages.entries())
    demand(role !== 'user' || messages[index - 1]?.role !== 'tool', "Unexpected role 'user' after role 'tool'");
}

/** The width and height that a PNG or a JPEG states. Undefined for anything else. */
export function sizeOfPicture(base64) {
  const bytes = Buffer.from(base64, 'base64');
  if (bytes.toString('latin1', 12, 16) === 'IHDR') return [bytes.readUInt32BE(16), bytes.readUInt32BE(20)];
  for (let at = 2; bytes[at] === 0xff && at + 9 < bytes.length; at += 2 + bytes.readUInt16BE(at + 2))
    if ([0xc0, 0xc2].includes(bytes[at + 1])) return [bytes.readUInt16BE(at + 7), bytes.readUInt16BE(at + 5)];
  return undefined;
}

/**
 * Ollama's own routes, as version 0.24 answers them. It tells a model's window only while that model is loaded.
 * `server` has `tags`, `window` and the set `loaded`.
 */
export function ollamaRoute(server, url, { model } = {}) {
  if (url === '/api/generate') server.loaded.add(model.includes(':') ? model : `${model}:latest`);
  return {
    '/api/tags': { models: server.tags.map((name) => ({ name })) },
    '/api/ps': { models: [...server.loaded].map((name) => ({ name, model: name, context_length: server.window })) },
    '/api/show': { model_info: { 'llama.context_length': 131_072 } },
    '/api/generate': { model, response: '', done: true, done_reason: 'load' },
  }[url];
}
