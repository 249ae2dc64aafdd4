// A collector for OTLP over HTTP. It refuses whatever opentelemetry-proto does not define or allow.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { expect, onTestFinished } from 'vitest';

/** By field number: the name in JSON, and the type. A `*` marks a list. */
const MESSAGES = {
  Request: { 1: 'resourceSpans ResourceSpans*' },
  ResourceSpans: { 1: 'resource Resource', 2: 'scopeSpans ScopeSpans*', 3: 'schemaUrl string' },
  Resource: { 1: 'attributes KeyValue*', 2: 'droppedAttributesCount int' },
  ScopeSpans: { 1: 'scope Scope', 2: 'spans Span*', 3: 'schemaUrl string' },
  Scope: { 1: 'name string', 2: 'version string', 3: 'attributes KeyValue*', 4: 'droppedAttributesCount int' },
  Span: {
    ...{ 1: 'traceId id', 2: 'spanId id', 3: 'traceState string', 4: 'parentSpanId id', 5: 'name string' },
    ...{ 6: 'kind int', 7: 'startTimeUnixNano fixed64', 8: 'endTimeUnixNano fixed64', 9: 'attributes KeyValue*' },
    ...{ 10: 'droppedAttributesCount int', 12: 'droppedEventsCount int', 13: 'links Link*' },
    ...{ 14: 'droppedLinksCount int', 15: 'status Status', 16: 'flags fixed32' },
  },
  Link: {
    ...{ 1: 'traceId id', 2: 'spanId id', 3: 'traceState string', 4: 'attributes KeyValue*' },
    ...{ 5: 'droppedAttributesCount int', 6: 'flags fixed32' },
  },
  Status: { 2: 'message string', 3: 'code int' },
  KeyValue: { 1: 'key string', 2: 'value Value' },
  Value: {
    1: 'stringValue string',
    2: 'boolValue bool',
    3: 'intValue int',
    4: 'doubleValue double',
    5: 'arrayValue List',
  },
  List: { 1: 'values Value*' },
};
const WIRE_TYPES = { int: 0, bool: 0, fixed64: 1, double: 1, fixed32: 5 };

function decode(message, bytes) {
  const decoded = {};
  let at = 0;
  function take(count) {
    if (at + count > bytes.length) throw new Error(`${message} is cut short`);
    at += count;
    return bytes.subarray(at - count, at);
  }
  function varint() {
    const [byte] = take(1);
    return byte < 128 ? byte : byte - 128 + 128 * varint();
  }
  const read = {
    int: varint,
    bool: () => varint() === 1,
    fixed32: () => take(4).readUInt32LE(),
    fixed64: () => String(take(8).readBigUInt64LE()),
    double: () => take(8).readDoubleLE(),
    id: () => take(varint()).toString('hex'),
    string: () => new TextDecoder('utf-8', { fatal: true }).decode(take(varint())),
  };
  while (at < bytes.length) {
    const tag = varint();
    const [, name, type, isList] = /(\w+) (\w+)(\*?)/.exec(MESSAGES[message][tag >> 3] ?? '') ?? [];
    if (!name || (tag & 7) !== (WIRE_TYPES[type] ?? 2)) throw new Error(`${message} has no field with the tag ${tag}`);
    const value = read[type] ? read[type]() : decode(type, take(varint()));
    decoded[name] = isList ? [...(decoded[name] ?? []), value] : value;
  }
  return decoded;
}

const plain = (value) => (value.arrayValue ? (value.arrayValue.values ?? []).map(plain) : Object.values(value)[0]);
const toObject = (attributes = []) => Object.fromEntries(attributes.map(({ key, value }) => [key, plain(value)]));

function checked({ attributes = [], ...span }, resource) {
  const [start, end] = [span.startTimeUnixNano, span.endTimeUnixNano].map((nano) => Number(BigInt(nano) / 1_000_000n));
  expect(`${span.traceId} ${span.spanId} ${span.parentSpanId ?? ''}`).toMatch(
    /^[\da-f]{32} [\da-f]{16} ([\da-f]{16})?$/,
  );
  expect([span.name.length > 0, start > Date.parse('2020'), end >= start]).toEqual([true, true, true]);
  expect(Object.values(toObject(attributes))).not.toContain(undefined);
  expect(Object.keys(toObject(attributes))).toHaveLength(attributes.length);
  return { ...span, start, end, attributes: toObject(attributes), resource: toObject(resource.attributes) };
}

/** With `hangs`, it takes requests and never answers. The test fails if it was sent anything malformed. */
export async function startCollector() {
  const collector = { spans: [], requests: [], hangs: false };
  const faults = [];
  const server = createServer(async (request, response) => {
    const { method, url, headers } = request;
    collector.requests.push(headers);
    if (collector.hangs) return;
    const sent = await buffer(request).catch(() => undefined);
    if (!sent) return;
    try {
      const type = headers['content-type'];
      expect(`${method} ${url} ${type}`).toMatch(/^POST \/v1\/traces application\/(json|x-protobuf)$/);
      const body = headers['content-encoding'] === 'gzip' ? gunzipSync(sent) : sent;
      const isJson = type === 'application/json';
      for (const { resource, scopeSpans } of (isJson ? JSON.parse(body) : decode('Request', body)).resourceSpans)
        collector.spans.push(...scopeSpans.flatMap(({ spans }) => spans.map((span) => checked(span, resource))));
      response.writeHead(200, { 'content-type': type }).end(isJson ? '{}' : '');
    } catch (error) {
      faults.push(error.message);
      response.writeHead(400).end();
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  collector.origin = `http://127.0.0.1:${server.address().port}`;
  collector.close = () => server.close().closeAllConnections();
  onTestFinished(() => {
    collector.close();
    expect(faults).toEqual([]);
  });
  return collector;
}
