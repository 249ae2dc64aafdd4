import { extname } from 'node:path';

// The first group of each pattern is the name that a line defines.
const LANGUAGES: Record<string, RegExp[]> = {
  'js jsx mjs cjs ts tsx mts cts': [
    /^\s*(?:(?:export|default|declare|abstract|async|const) )*(?:function(?: ?\* ?| )|(?:class|interface|enum|namespace) )([\w$]+)/,
    /^(?:(?:export|declare) )*(?:const|let|var|type) ([\w$]+)/,
    /^\s+(?:(?:public|private|protected|static|override|async|get|set) )*\*?(#?[\w$]+)(?:<[^(]*>)?\([^'"`()]*\)(?:: [^=]+)? \{$/,
  ],
  'py pyi': [/^\s*(?:async )?(?:def|class) (\w+)/, /^([A-Z][A-Z\d_]*)(?:: [^=]+)? ?=/],
  go: [/^func (?:\([^)]*\) )?(\w+)/, /^(?:type|const|var) (\w+)/],
  rs: [
    /^\s*(?:(?:pub(?:\([^)]*\))?|async|unsafe|const|extern "C") )*(?:fn|struct|enum|trait|type|mod|const|static(?: mut)?|macro_rules!) (\w+)/,
  ],
  rb: [/^\s*(?:def (?:self\.)?|class |module )(\w+[?!]?)/],
  'java cs kt swift php': [
    /^\s*(?:[a-z]+ )*(?:class|interface|enum|record|struct|protocol|trait|object|fun|func|function) (\w+)/,
    /^\s*(?:public|protected|private|internal) [^=(]*?(\w+)\(/,
  ],
  'c h cc cpp hpp': [
    /^(?:typedef )?(?:struct|class|enum|union|namespace) (\w+)[^;(]*$/,
    /^#define (\w+)/,
    /^\w[\w:<>,*& ]*[ *&:](\w+)\([^;]*$/,
  ],
  'sh bash': [/^\s*function ([\w-]+)/, /^\s*([\w-]+) ?\(\)/],
};

const BY_EXTENSION = new Map(
  Object.entries(LANGUAGES).flatMap(([names, patterns]) => names.split(' ').map((name) => [`.${name}`, patterns])),
);

// These patterns can backtrack, so they only ever see a short text.
const MAX_LINE = 200;

export const KNOWN_EXTENSIONS = [...BY_EXTENSION.keys()];

export const isSource = (file: string): boolean => BY_EXTENSION.has(extname(file).toLowerCase());

export function definedBy(line: string, file: string): string | undefined {
  const start = line.slice(0, MAX_LINE).trimEnd();
  for (const pattern of BY_EXTENSION.get(extname(file).toLowerCase()) ?? []) {
    const name = pattern.exec(start)?.[1];
    if (name) return name;
  }
  return undefined;
}
