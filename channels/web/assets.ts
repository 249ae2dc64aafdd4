import { Hono } from 'hono';
import type { SignedInRoutes } from '../../src/contracts/channel/adapter.ts';
import { asset } from '../../src/lib/assets.ts';

export function assetRoutes(): SignedInRoutes {
  const app: SignedInRoutes = new Hono();
  for (const file of ['main.js', 'main.css', 'icon.svg']) app.get(`/${file}`, asset('page', file));
  return app.get('/', asset('page', 'index.html'));
}
