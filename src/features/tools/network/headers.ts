/** In the order and spelling in which they were sent. */
export type Headers = [name: string, value: string][];

const HOP_BY_HOP = /^(connection|keep-alive|proxy-.*|te|trailer|transfer-encoding|upgrade|http2-settings)$/;
// A server behind a load balancer may take these for the site or the path, which would then differ from the audited one.
const STEERING =
  /^(host|forwarded|x-(forwarded-(host|server)|host|http-host-override|(original|rewrite)-(url|uri|host)))$/;
const OVERRIDE = /^(x-(http-)?method(-override)?|-method)$/;

/** Servers that follow CGI read an underscore as a dash. */
export const normalName = (name: string): string => name.toLowerCase().replaceAll('_', '-');

export const pairsOf = (raw: (string | Buffer)[]): Headers =>
  raw.flatMap(
    (name, at): Headers => (at % 2 ? [] : [[name.toString('latin1'), raw[at + 1]?.toString('latin1') ?? '']]),
  );

export const valuesOf = (headers: Headers, wanted: string): string[] =>
  headers.filter(([name]) => normalName(name) === wanted).map(([, value]) => value);

/** The items of a header that is a list, in lower case. */
export const listIn = (headers: Headers, wanted: string): string[] =>
  String(valuesOf(headers, wanted))
    .toLowerCase()
    .match(/[^\s,]+/g) ?? [];

export const without = (headers: Headers, names: RegExp): Headers =>
  headers.filter(([name]) => !names.test(normalName(name)));

export const endToEnd = (headers: Headers): Headers => without(headers, HOP_BY_HOP);

/** Node has answered `Expect` already. */
export const requestHeaders = (raw: string[]): Headers =>
  without(without(endToEnd(pairsOf(raw)), STEERING), /^expect$/);

/** The methods that a server might take a request for, besides its own. */
export const overridingMethods = (headers: Headers, query: URLSearchParams): string[] =>
  [...headers, ...query]
    .filter(([name]) => OVERRIDE.test(normalName(name).replace(/^\$/, '').replace('httpmethod', '-method')))
    .map(([, value]) => value.trim().toUpperCase());

/** A secret can't be found in an answer that is compressed in an unknown way, or fetched a few bytes at a time. */
export const askForPlainAnswer = (headers: Headers): Headers => [
  ...without(headers, /^(accept-encoding|if-range|sec-websocket-extensions)$/).filter(
    ([name, value]) => !(/range$/i.test(name) && /bytes/i.test(value)),
  ),
  ['Accept-Encoding', 'identity'],
];
