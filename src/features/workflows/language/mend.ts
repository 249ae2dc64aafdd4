import { parseSource, readSource, readTextFile, type Source } from '../../../config/source.ts';
import { UserError } from '../../../lib/errors.ts';

const MAX_MENDED_LINES = 50;

const BARE_EXPRESSION = /^([ -]*(?:stdin|when|condition|for_?each): +)([!(]*\$(?:"[^"]*"|'[^']*'|[^#"'])*)(?:#.*)?$/i;

/**
 * Files written for Lobster leave `$a ? $b : $c` unquoted, which YAML refuses, as it does `!$a`. Only a line that the
 * parser stops at gets its quotes, so the text of a script is never touched.
 */
export function readMendedSource(file: string): Source {
  let lines: string[] | undefined;
  for (let mended = 0; ; mended++) {
    try {
      return lines ? sourceOf(lines.join('\n'), file) : readSource(file);
    } catch (error) {
      if (!(error instanceof UserError) || /\.json$/i.test(file) || mended === MAX_MENDED_LINES) throw error;
      const at = Number(/^:(\d+):/.exec(error.message.slice(file.length))?.[1]) - 1;
      lines ??= readTextFile(file).split('\n');
      const [, key, expression] = BARE_EXPRESSION.exec(lines[at] ?? '') ?? [];
      if (!expression) throw error;
      lines[at] = key + JSON.stringify(expression.trim());
    }
  }
}

function sourceOf(text: string, file: string): Source {
  const source = parseSource(file, text);
  return { ...source, lineOf: (path) => source.lineOf(path) ?? 1 };
}
