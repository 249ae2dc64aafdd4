import { type Document, type ErrorCode, isScalar, Lexer, type LineCounter, Parser, parseDocument, visit } from 'yaml';
import { UserError } from '../lib/errors.ts';
import { isDeeperThan } from '../lib/json.ts';

const MAX_DEPTH = 32;

// The parser's own messages quote the text that it stumbled on, which may be a secret.
const ADVICE: Partial<Record<ErrorCode, string>> = {
  TAB_AS_INDENT: 'Tabs cannot indent YAML. Use spaces.',
  MULTIPLE_DOCS: 'A second document starts here. Remove the "---".',
  TAG_RESOLVE_FAILED: 'YAML reads "!" as a tag. Put the value in quotes.',
  NON_STRING_KEY: 'A key must be plain text. Put quotes around anything that starts with "*", "{" or "[".',
  BAD_DQ_ESCAPE: 'A backslash starts an escape inside double quotes. Use single quotes.',
  BAD_INDENT: 'This line does not fit the one before. Line it up with its neighbours, and close any open bracket.',
  MISSING_CHAR: 'Something is missing here or above: a closing quote, a comma, a "-", or the ": " after a key.',
};

const USUAL_ADVICE =
  'This is not valid YAML. Check the indentation, and quote values that hold ": " or start with punctuation.';

/** For a text that could not be read. A fence further in may be a part of a value, and is then indented. */
export function rejectFence(text: string, file: string): void {
  const lines = text.split('\n');
  const first = lines.findIndex((line) => line.trim());
  const at = lines.findIndex((line, index) => /^(?:```|~~~)/.test(index === first ? line.trimStart() : line));
  if (at < 0) return;
  throw new UserError(
    `${file}:${at + 1}: This line is a Markdown code fence, which was pasted along with the text. Keep only what stands between the fences.`,
  );
}

export function parseYaml(text: string, file: string, lines: LineCounter): { document: Document; data: unknown } {
  const tooDeep = () => new UserError(`${file} nests deeper than ${MAX_DEPTH} levels. Flatten it.`);
  const mistakeAt = (offset: number | undefined, advice: string) =>
    new UserError(`${file}:${lines.linePos(offset ?? 0).line}: ${advice}`);

  if (nestsTooDeep(text)) throw tooDeep();
  const options = { lineCounter: lines, merge: true, stringKeys: true, uniqueKeys: false, prettyErrors: false };
  const document = parseDocument(text, options);
  // An unknown tag is only a warning to the parser, and would turn the value into an empty text.
  const mistake = document.errors[0] ?? document.warnings.find(({ code }) => code === 'TAG_RESOLVE_FAILED');
  if (mistake) {
    rejectFence(text, file);
    const [offset] = mistake.pos;
    const line = text.split('\n')[lines.linePos(offset).line - 1] ?? '';
    const hidden = /[^\S \t]/.test(line) && 'This line holds a special space, such as a no-break space. Retype it.';
    throw mistakeAt(offset, hidden || (ADVICE[mistake.code] ?? USUAL_ADVICE));
  }

  const anchors = new Set<string | undefined>();
  visit(document, {
    Alias(_, { source, range }) {
      if (anchors.has(source)) return;
      throw mistakeAt(range?.[0], 'YAML reads "*" as an alias, and no anchor has this name. Put the value in quotes.');
    },
    Map(_, { anchor, items }) {
      anchors.add(anchor);
      const seen = new Set<unknown>();
      for (const key of items.map((pair) => pair.key).filter(isScalar)) {
        if (seen.has(key.value)) throw mistakeAt(key.range?.[0], `${key.source} is given twice. Keep one.`);
        seen.add(key.value);
      }
    },
    Seq: (_, { anchor }) => void anchors.add(anchor),
    Scalar(_, node) {
      anchors.add(node.anchor);
      // An id typed without quotes stays as it was typed wherever a JavaScript number would change it.
      if (typeof node.value === 'number' && node.source !== String(node.value)) node.value = node.source;
    },
  });

  let data: unknown;
  try {
    data = document.toJS();
  } catch {
    throw new UserError(`${file} has too many aliases, or a "<<" that merges no keys. Write those values out.`);
  }
  if (isDeeperThan(data, MAX_DEPTH)) throw tooDeep();
  return { document, data };
}

/** Stops at the first level too many, where a full parse would take seconds or overflow the stack. */
function nestsTooDeep(text: string): boolean {
  const parser = new Parser();
  for (const lexeme of new Lexer().lex(text)) {
    Array.from(parser.next(lexeme));
    // The stack also holds the document and the current scalar.
    if (parser.stack.length > MAX_DEPTH + 2) return true;
  }
  return false;
}
