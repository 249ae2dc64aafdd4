import { UserError } from '../../../lib/errors.ts';
import { clip, code } from '../../../lib/text.ts';
import type { Comparison, VariableScope } from '../../../store/shapes/workflow.ts';
import { NAME, PATH, type Reference, referenceOf, resolve } from './references.ts';
import { compare, isNothing, isTrue, readJson, toText } from './values.ts';

export type Expression =
  | { kind: 'literal'; value: unknown }
  | { kind: 'reference'; reference: Reference }
  | { kind: 'not'; operands: [Expression] }
  | { kind: '&&' | '||' | Comparison; operands: [Expression, Expression] }
  | { kind: 'choice'; operands: [Expression, Expression, Expression] };

/** It bounds the depth of every recursion here too. */
const MAX_TOKENS = 200;

const COMPARISONS: Comparison[] = ['==', '!=', '<=', '>=', '<', '>'];
const ESCAPES: Record<string, string> = { n: '\n', t: '\t' };

const REFERENCE = String.raw`\$${NAME}${PATH}|\$\{${NAME}${PATH}\}`;
const TEXT = String.raw`"(?:[^"\\]|\\.)*"|'[^']*'`;
const TOKEN = new RegExp(String.raw`${REFERENCE}|${TEXT}|-?\w[\w.+-]*|[=!<>]=|&&|\|\||\S`, 'g');

/** In a condition, as in Lobster's, a plain word on the right of a comparison is text. */
export function parseExpression(source: string, isCondition = false): Expression {
  const tokens = [...(source.match(TOKEN) ?? [])];
  if (tokens.length > MAX_TOKENS) refuse(`it has more than ${MAX_TOKENS} parts. Shorten it`);

  function refuse(cause: string): never {
    throw new UserError(`${code(clip(source, 80))} is not a valid expression: ${cause}.`);
  }

  function expected(what: string): never {
    const [found] = tokens;
    if (found === '"' || found === "'") refuse('a quote is not closed. Close it');
    if (found === '=') refuse('it has a single =. Compare with ==');
    return refuse(found ? `it has ${code(clip(found, 40))} where ${what} belongs` : `it ends early. Add ${what}`);
  }

  const take = (token: string): boolean => tokens[0] === token && Boolean(tokens.shift());

  function choice(): Expression {
    const test = chain('||', () => chain('&&', comparison));
    if (!take('?')) return test;
    const yes = choice();
    if (!take(':')) expected('the ":" of "? :"');
    return { kind: 'choice', operands: [test, yes, choice()] };
  }

  function chain(kind: '&&' | '||', operand: () => Expression): Expression {
    let left = operand();
    while (take(kind)) left = { kind, operands: [left, operand()] };
    return left;
  }

  function comparison(): Expression {
    const left = single();
    const kind = COMPARISONS.find(take);
    if (!kind) return left;
    const [word = ''] = tokens;
    const isText = isCondition && /^[A-Za-z_][\w-]*$/.test(word) && !parseOperand(word) && take(word);
    return { kind, operands: [left, isText ? { kind: 'literal', value: word } : single()] };
  }

  function single(): Expression {
    if (take('!')) return { kind: 'not', operands: [single()] };
    if (take('(')) {
      const inside = choice();
      return take(')') ? inside : expected('a ")"');
    }
    const operand = parseOperand(tokens[0] ?? '') ?? expected('a value ($name, a number or "quoted text")');
    tokens.shift();
    return operand;
  }

  const expression = choice();
  return tokens.length > 0 ? expected('an operator such as == or &&') : expression;
}

function parseOperand(token: string): Expression | undefined {
  if (/^\$./.test(token)) return { kind: 'reference', reference: referenceOf(token) };
  const inner = token.slice(1, -1);
  if (/^'./s.test(token)) return { kind: 'literal', value: inner };
  const value = /^"./s.test(token)
    ? inner.replace(/\\(.)/g, (_, character: string) => ESCAPES[character] ?? character)
    : readJson(token);
  return value === undefined ? undefined : { kind: 'literal', value };
}

export function referencesIn(expression: Expression): Reference[] {
  if (expression.kind === 'literal') return [];
  return expression.kind === 'reference' ? [expression.reference] : expression.operands.flatMap(referencesIn);
}

/** With `exact`, a result that is a step's output keeps the line breaks at its end. Tests never see them. */
export function compute(expression: Expression, scope: VariableScope, exact = false): unknown {
  const test = (operand: Expression) => isTrue(compute(operand, scope));
  switch (expression.kind) {
    case 'literal':
      return expression.value;
    case 'reference':
      return resolve(expression.reference, scope, exact);
    case 'not':
      return !test(expression.operands[0]);
    case 'choice': {
      const [condition, yes, no] = expression.operands;
      return compute(test(condition) ? yes : no, scope, exact);
    }
    case '&&':
    case '||': {
      const [left, right] = expression.operands;
      return compute(test(left) === (expression.kind === '||') ? left : right, scope, exact);
    }
    default: {
      const [left, right] = expression.operands.map((operand) => compute(operand, scope));
      const result = compare(left, expression.kind, right);
      if (result !== undefined || isNothing(left) || isNothing(right)) return result ?? false;
      // Answering "no" would skip a step such as "ask when the count is too high".
      const [a, b] = [left, right].map((value) => code(clip(toText(value), 40) || '""'));
      throw new UserError(`Can't tell whether ${a} ${expression.kind} ${b}. Compare two numbers, or two texts.`);
    }
  }
}

export const evaluate = (source: string, scope: VariableScope): unknown =>
  compute(parseExpression(source), scope, true) ?? null;

export const holds = (source: string, scope: VariableScope): boolean =>
  isTrue(compute(parseExpression(source, true), scope));
