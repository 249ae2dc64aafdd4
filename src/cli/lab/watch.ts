/** The lab's own routes: the page that shows the chat beside its events, and a scenario's edits and reactions. */
import { html } from 'hono/html';
import { z } from 'zod';
import { splitPerson } from '../../contracts/people.ts';
import type { PluginRoute } from '../../contracts/plugin/types.ts';
import { issueToken } from '../../core/people/sign-ins.ts';
import { randomId } from '../../lib/ids.ts';
import { clip } from '../../lib/text.ts';
import { streamed } from '../../server/api/streams.ts';
import type { Engine } from '../../server/engine.ts';
import { cookieName } from '../../server/http/cookies.ts';
import { findChatAccount } from './config.ts';

export const LAB_PATH = '/plugins/lab';

const STYLE = `
:root { color-scheme: light dark; --line: color-mix(in srgb, CanvasText 18%, Canvas); font: 15px/1.4 system-ui, sans-serif }
body { margin: 0 }
body.lab { display: grid; height: 100dvh; grid-template: auto 1fr / 1fr minmax(18rem, 30%) }
header { grid-column: 1 / -1; display: flex; flex-wrap: wrap; gap: .5rem 1.5rem; align-items: center; padding: .6rem 1rem; border-bottom: 1px solid var(--line) }
h1 { font-size: 1rem; margin: 0 }
header p { margin: 0; flex: 1 }
form { display: flex; gap: .4rem; align-items: center }
button { font: inherit; padding: .3rem .8rem; border: 1px solid var(--line); border-radius: 1rem; background: Canvas; color: CanvasText; cursor: pointer }
button[aria-pressed=true] { background: CanvasText; color: Canvas }
iframe { width: 100%; height: 100%; border: 0; box-sizing: border-box }
iframe + iframe { border-left: 1px solid var(--line) }
ol { display: flex; flex-direction: column-reverse; list-style: none; margin: 0; padding: 0 }
ol:empty::after { content: "Events appear here, the newest first."; padding: 1rem }
li { padding: .5rem 1rem; border-bottom: 1px solid var(--line) }
li code { display: block; font-size: .8rem; overflow-wrap: anywhere }
@media (max-width: 50rem) { body.lab { grid-template: auto 2fr 1fr / 1fr } iframe + iframe { border: 0; border-top: 1px solid var(--line) } }`;

const HTML = { 'content-type': 'text/html; charset=utf-8' };
const HEAD = html`<!doctype html><html lang="en"><meta name="viewport" content="width=device-width"><title>Countersign lab</title><link rel="stylesheet" href="${LAB_PATH}/style.css">`;

const happeningSchema = z.strictObject({
  what: z.enum(['edited', 'reacted']),
  channel: z.string(),
  thread: z.string().optional(),
  messageId: z.string(),
  detail: z.string(),
});

async function* eventRows({ store, events }: Engine, signal: AbortSignal): AsyncGenerator<string> {
  yield String(html`${HEAD}<body><ol aria-label="Events" aria-live="polite">`);
  let last = 0;
  while (!signal.aborted) {
    const newer = () =>
      store.db.selectFrom('audit_log').selectAll().where('seq', '>', last).orderBy('seq').limit(100).execute();
    for (const { seq, type, actor, data } of (await events.until(
      () => newer().then((rows) => (rows.length > 0 ? rows : undefined)),
      60_000,
      signal,
    )) ?? []) {
      last = seq;
      yield String(html`<li><strong>${type}</strong> ${actor}<code>${clip(data, 400)}</code></li>`);
    }
  }
}

/** `engine` is asked late, since the routes must be there before it is. */
export function labRoutes(engine: () => Engine, testPeople: string[]): PluginRoute[] {
  const roles: PluginRoute['roles'] = ['admin', 'approver', 'member'];
  const routes: Omit<PluginRoute, 'roles'>[] = [
    {
      method: 'GET',
      path: '/style.css',
      handle: () => new Response(STYLE, { headers: { 'content-type': 'text/css' } }),
    },
    {
      method: 'GET',
      path: '/events',
      handle: ({ signal }) => streamed(HTML['content-type'], eventRows(engine(), signal)),
    },
    {
      method: 'GET',
      path: '/watch',
      handle(_, { person }) {
        const buttons = testPeople.map(
          (name) =>
            html`<button name="as" value="${name}" aria-pressed="${String(splitPerson(person).id === name)}">${name}</button>`,
        );
        const page = html`${HEAD}<body class="lab"><header><h1>Countersign lab</h1><p>Nothing here is real, and nothing is kept.</p>
          <form method="post" action="${LAB_PATH}/act">Act as ${buttons}</form></header>
          <iframe title="Chat" src="/${findChatAccount(engine().config.current).id}"></iframe><iframe title="Events" src="${LAB_PATH}/events"></iframe>`;
        return new Response(String(page), { headers: HTML });
      },
    },
    {
      method: 'POST',
      path: '/act',
      async handle(request) {
        const { config, store } = engine();
        const name = new URLSearchParams(await request.text()).get('as') ?? '';
        if (!testPeople.includes(name)) return new Response('There is no such test person.', { status: 400 });
        const token = await issueToken(store.db, 'cookie', `${findChatAccount(config.current).platform}:${name}`);
        const cookie = `${cookieName(request.headers.get('host') ?? '')}=${token}; Path=/; HttpOnly; SameSite=Lax`;
        return new Response(null, { status: 303, headers: { location: `${LAB_PATH}/watch`, 'set-cookie': cookie } });
      },
    },
    {
      method: 'POST',
      path: '/happenings',
      async handle(request, { person }) {
        const { accounts, config, inbox } = engine();
        const account = accounts.get(findChatAccount(config.current).id);
        const { data } = happeningSchema.safeParse(await request.json().catch(() => undefined));
        if (!account || !data) return new Response('That is no edit or reaction.', { status: 400 });
        return Response.json(
          await inbox.receive(account, {
            ...data,
            type: 'happening',
            id: randomId(),
            sender: { id: splitPerson(person).id },
          }),
        );
      },
    },
  ];
  return routes.map((route) => ({ ...route, roles }));
}
