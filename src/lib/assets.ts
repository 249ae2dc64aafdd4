import { readFile } from 'node:fs/promises';
import { extname } from 'node:path';
import type { Context } from 'hono';
import { packageFile } from './package.ts';

const TYPES: Record<string, string> = {
  '.html': 'text/html',
  '.js': 'text/javascript',
  '.css': 'text/css',
  '.svg': 'image/svg+xml',
};

/** Serves one file of a page that the build has bundled. No part of its path may come from a request. */
export const asset = (page: string, file: string) => async (c: Context) =>
  c.body(await readFile(packageFile('dist', page, file), 'utf8'), 200, {
    'content-type': `${TYPES[extname(file)]}; charset=utf-8`,
    'cache-control': 'no-cache',
  });
