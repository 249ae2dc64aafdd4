import { buffer } from 'node:stream/consumers';
import { discordRoutes } from './discord-routes.js';
import { DiscordError } from './discord-rules.js';

const REACTION_INTERVAL_MS = 250;

async function parse(request) {
  const bytes = await buffer(request);
  const type = request.headers['content-type'] ?? '';
  if (!type.startsWith('multipart/')) return { body: bytes.length > 0 ? JSON.parse(bytes) : undefined, files: [] };
  const form = await new Response(bytes, { headers: { 'content-type': type } }).formData();
  const uploads = [...form].filter(([key]) => key.startsWith('files['));
  const files = uploads.map(async ([, file]) => ({ name: file.name, bytes: Buffer.from(await file.arrayBuffer()) }));
  return { body: JSON.parse(form.get('payload_json')), files: await Promise.all(files) };
}

/** The HTTP side of Discord: tokens, routing, rate limits, attachments, and the faults that a test asks for. */
export function discordHttp(discord) {
  const routes = Object.entries(discordRoutes(discord)).map(([route, handle]) => ({
    route,
    handle,
    pattern: new RegExp(`^${route.replace(' ', ' /api/v10').replaceAll(':id', '(\\d+)').replace(':text', '([^/]+)')}$`),
  }));
  const nextReactionAt = new Map();

  return async (request, response) => {
    const url = new URL(request.url, discord.origin);
    const json = (status, body, headers) =>
      response.writeHead(status, { 'content-type': 'application/json', ...headers }).end(JSON.stringify(body));
    const limited = (seconds) => json(429, { retry_after: seconds, global: false }, { 'retry-after': seconds });
    if (url.pathname.startsWith('/attachments/')) {
      const bytes = discord.files.get(url.href);
      discord.calls.push({ route: 'download', token: request.headers.authorization });
      return bytes ? response.end(bytes) : response.writeHead(404).end();
    }

    const line = `${request.method} ${url.pathname}`;
    const { route = line, handle, pattern } = routes.find(({ pattern }) => pattern.test(line)) ?? {};
    const call = { route, query: url.searchParams, ...(await parse(request)) };
    await discord.latency.pass(route);
    discord.calls.push(call);
    if (!handle) return json(404, { code: 0, message: '404: Not Found' });
    if (!/interactions|webhooks/.test(route) && request.headers.authorization !== `Bot ${discord.token}`)
      return json(401, { code: 0, message: '401: Unauthorized' });

    const fault =
      discord.faults.find(
        (candidate) => candidate.route === route && candidate.times > 0 && (!candidate.when || candidate.when(call)),
      ) ?? {};
    fault.times--;
    if (fault.retryAfter) return limited(fault.retryAfter);
    if (fault.status) return json(fault.status, { code: fault.code ?? 0, message: 'A fault' });

    const ids = pattern.exec(line).slice(1).map(decodeURIComponent);
    if (/^(?!GET).*\/messages(\/:id)?$/.test(route)) {
      const quota = [`${route} ${ids[0]}`, 5, discord.quotaPeriodMs];
      call.retryAfter = discord.quotas.take(...quota);
      if (call.retryAfter) return limited(call.retryAfter);
      const { left, seconds } = discord.quotas.peek(...quota);
      const bucket = { bucket: route, limit: 5, remaining: left, 'reset-after': seconds.toFixed(3) };
      for (const [name, value] of Object.entries(bucket)) response.setHeader(`x-ratelimit-${name}`, value);
    }
    if (route.includes('/reactions/')) {
      // Adding and removing share one small bucket for each channel.
      const bucket = { bucket: 'reactions', limit: 1, remaining: 0, 'reset-after': REACTION_INTERVAL_MS / 1000 };
      for (const [name, value] of Object.entries(bucket)) response.setHeader(`x-ratelimit-${name}`, value);
      if (Date.now() < nextReactionAt.get(ids[0])) return limited(1);
      nextReactionAt.set(ids[0], Date.now() + REACTION_INTERVAL_MS);
    }
    try {
      const result = handle(call, ...ids);
      if (fault.lose) return response.destroy();
      return result === undefined ? response.writeHead(204).end() : json(200, result);
    } catch (error) {
      if (!(error instanceof DiscordError)) throw error;
      call.error = error.message;
      return json(error.status, { code: error.code, message: error.message });
    }
  };
}
