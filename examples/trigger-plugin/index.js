// A trigger of its own: it polls an address, and has the agent look into each outage once.
import { definePlugin, duration, httpUrl, z } from 'countersign-bot/plugin';

const HOUR_MS = 3_600_000;

/** Undefined while the address answers well. */
async function findProblem(url, signal) {
  try {
    const response = await fetch(url, { signal: AbortSignal.any([signal, AbortSignal.timeout(10_000)]) });
    const body = await response.text();
    return response.ok ? undefined : { cause: `HTTP ${response.status}`, body: body.slice(0, 4000) };
  } catch (error) {
    // The server is stopping, which says nothing about the address.
    signal.throwIfAborted();
    return { cause: error.cause?.code ?? error.message };
  }
}

export default definePlugin({
  id: 'uptime',
  config: z.object({ url: httpUrl, target: z.string(), every: duration.prefault('1m'), agent: z.string().optional() }),

  register(api, { url, target, every, agent }) {
    const { runtime } = api;
    const { host } = new URL(url);

    // Only one replica takes each turn.
    api.job({
      name: 'check',
      everyMs: every,
      async run({ signal }) {
        const problem = await findProblem(url, signal);
        const { count = 0, open } = (await runtime.state.get('outages')) ?? {};

        // A crash may come between a request and the change of state. The next turn then repeats the request with the
        // same key, which does nothing.
        if (open && !problem) {
          // After 30 days a request is forgotten.
          if (await runtime.get(open))
            await runtime.edit(open, { key: `up-${count}`, card: { title: `${host} is up again`, tone: 'good' } });
          await runtime.state.set('outages', { count });
        } else if (problem && !open && Date.now() >= ((await runtime.state.get('muted-until')) ?? 0)) {
          const { id } = await runtime.startRun({
            key: `down-${count + 1}`,
            to: target,
            agent,
            card: {
              title: `${host} is down`,
              tone: 'bad',
              fields: { Cause: problem.cause },
              buttons: [{ name: 'mute', label: 'Mute for an hour' }],
            },
            prompt: `The check of ${host} has failed. Say what the likely cause is, and what to try first.`,
            // The answer is a stranger's text, so it goes here and not into the prompt.
            data: problem,
          });
          await runtime.state.set('outages', { count: count + 1, open: id });
        }
      },
    });

    api.button({
      name: 'mute',
      who: 'admins',
      async handle({ id, key }) {
        await runtime.state.set('muted-until', Date.now() + HOUR_MS);
        await runtime.post({ under: id, key, markdown: 'New outages start nothing for an hour.' });
      },
    });
  },
});
