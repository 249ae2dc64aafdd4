import { expect, test } from 'vitest';
import { parsePairs } from '../../../src/features/commands/pairs.ts';

const tool = {
  inputSchema: { properties: { path: { type: 'string' }, content: { type: 'string' }, line: { type: 'integer' } } },
};

test.each([
  ['path=a.txt content=two words', { path: 'a.txt', content: 'two words' }],
  ['content=X=1 make all path=f', { content: 'X=1 make all', path: 'f' }],
  ['content="say \\"path=x\\"\\n" path=f', { content: 'say "path=x"\n', path: 'f' }],
  ["content='a\\nb'", { content: 'a\\nb' }],
  ['content="grep \\d"', { content: 'grep \\d' }],
  ['content=“curly quotes”', { content: 'curly quotes' }],
  ['content=```\nline one\nline two\n```', { content: 'line one\nline two\n' }],
  ['path=007 line=12', { path: '007', line: 12 }],
  ['content= path=f', { content: '', path: 'f' }],
])('%j', (text, args) => {
  expect(parsePairs(text, tool)).toEqual(args);
});

test.each([
  ['just words', /key=value/],
  ['path=a path=b', /given twice/],
])('%j is refused', (text, message) => {
  expect(() => parsePairs(text, tool)).toThrow(message);
});
