import { Hono } from 'hono';
import { asset } from '../../lib/assets.ts';

export const CONSOLE_PATH = '/console';

export function consoleRoutes(): Hono {
  const app = new Hono();
  for (const file of ['main.js', 'main.css', 'icon.svg']) app.get(`/assets/${file}`, asset('console', file));
  // The page itself reads the rest of the address.
  return app.get('/*', asset('console', 'index.html'));
}
