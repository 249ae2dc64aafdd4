import { Hono } from 'hono';
import { secureHeaders } from 'hono/secure-headers';
import type { SignedInRoutes } from '../../contracts/channel/adapter.ts';
import { fail } from '../../contracts/wire/errors.ts';
import { chatPathOf } from '../../core/accounts/account.ts';
import { CONNECT_PATH } from '../../features/connections/oauth/addresses.ts';
import { UserError } from '../../lib/errors.ts';
import { limitBody, limitStrangers } from './body.ts';
import { CONSOLE_PATH, consoleRoutes } from './console.ts';
import { endingWith, stillHolds } from './lasting-access.ts';
import { answerError, authenticate, credentialsOf, serve } from './mount.ts';
import type { Route, Services } from './route.ts';

export function createRoutes(services: Services, table: Route[]): SignedInRoutes {
  const { accounts } = services;
  const app: SignedInRoutes = new Hono();
  const own = ["'self'"];
  const none = ["'none'"];
  const headersFor = (forms: { formAction?: string[] }) =>
    secureHeaders({
      strictTransportSecurity: false,
      referrerPolicy: 'same-origin',
      contentSecurityPolicy: { defaultSrc: own, baseUri: none, ...forms, frameAncestors: own, objectSrc: none },
    });
  // A browser holds every redirect that follows a form to `form-action`, and a service's sign-in may lead anywhere.
  const [pageHeaders, connectHeaders] = [headersFor({ formAction: own }), headersFor({})];
  app.use((c, next) => {
    // These answer only with JSON, and are called before every tool call of an agent, so they skip what a page needs.
    if (c.req.path.startsWith('/api/v1/')) return next();
    return (c.req.path === CONNECT_PATH ? connectHeaders : pageHeaders)(c, next);
  });
  const uploadPaths = [...accounts].flatMap(([id, { adapter }]) =>
    adapter.uploadPath ? `/${id}${adapter.uploadPath}` : [],
  );
  app.use((c, next) => (uploadPaths.includes(c.req.path) ? next() : limitBody(c, next)));
  const forStrangers = limitStrangers();
  app.onError((error, c) => answerError(c, error, services));
  app.notFound((c) =>
    fail('not_found', `There is no ${c.req.method} route at this path. /api/openapi.json lists them.`),
  );

  // First, so that a platform whose path is under /hooks/ is not taken for a trigger.
  for (const { adapter, config } of accounts.values()) {
    const { webhook } = adapter;
    // Without its secret, it could not tell a signed request from any other.
    if (!webhook || config.incomplete) continue;
    if ([...table, ...app.routes].some(({ path }) => path === webhook.path)) {
      throw new UserError(`Two things want the path ${webhook.path}. Give each account its own webhookPath.`);
    }
    app.post(webhook.path, forStrangers, (c) => webhook.handle(c.req.raw));
  }
  for (const row of table) {
    if (row.roles === 'public') app.on(row.method, row.path, forStrangers, serve(row, services));
    else app.on(row.method, row.path, serve(row, services));
  }

  app.use(async (c, next) => {
    c.set('person', (await authenticate(c, services)).person);
    return next();
  });
  app.route(CONSOLE_PATH, consoleRoutes());
  app.get('/', (c) => c.redirect(chatPathOf(accounts, c.var.person) ?? CONSOLE_PATH));
  for (const [id, { adapter }] of accounts) {
    if (!adapter.routes) continue;
    // A token's role would not bind it in a chat, where it could click as its person.
    app.use(`/${id}/*`, (c, next) =>
      credentialsOf(c).bearer ? fail('forbidden', 'This page is for a browser that has signed in.') : next(),
    );
    app.use(`/${id}/*`, async (c, next) => {
      await next();
      if (c.res.body && c.res.headers.get('content-type') === 'text/event-stream')
        c.res = endingWith(() => stillHolds(services.authenticator, credentialsOf(c)), c, c.res);
    });
    app.route(`/${id}`, adapter.routes);
  }
  return app;
}
