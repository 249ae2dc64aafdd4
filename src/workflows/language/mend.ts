import { isMap, isNode, isScalar, isSeq, LineCounter } from 'yaml';
import { foldKey, type KeyPath, readSource, readTextFile, type Source } from '../../config/source.ts';
import { parseYaml } from '../../config/yaml.ts';
import { UserError } from '../../support/errors.ts';

const MOST_MENDED_LINES = 50;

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
      if (!(error instanceof UserError) || /\.json$/i.test(file) || mended === MOST_MENDED_LINES) throw error;
      const at = Number(/^:(\d+):/.exec(error.message.slice(file.length))?.[1]) - 1;
      lines ??= readTextFile(file).split('\n');
      const [, key, expression] = BARE_EXPRESSION.exec(lines[at] ?? '') ?? [];
      if (!expression) throw error;
      lines[at] = key + JSON.stringify(expression.trim());
    }
  }
}

function sourceOf(text: string, file: string): Source {
  const counter = new LineCounter();
  const { document, data } = parseYaml(text, file, counter);

  function offsetOf(node: unknown, [key, ...rest]: KeyPath): number | undefined {
    if (key === undefined) return undefined;
    const fits = (name: unknown) => isScalar(name) && foldKey(String(name.value)) === foldKey(String(key));
    const pair = isMap(node) ? node.items.find((item) => fits(item.key)) : undefined;
    const start = isSeq(node) ? node.items[Number(key)] : pair?.key;
    return isNode(start) ? (offsetOf(pair ? pair.value : start, rest) ?? start.range?.[0]) : undefined;
  }

  return { name: file, data, lineOf: (path) => counter.linePos(offsetOf(document.contents, path) ?? 0).line };
}
