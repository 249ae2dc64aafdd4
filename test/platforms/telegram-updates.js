import { setTimeout as sleep } from 'node:timers/promises';
import { demand, TelegramError } from './telegram-rules.js';

const conflict = (why) => new TelegramError(`Conflict: ${why}`, 409);

/** A bot's updates. Each is delivered again and again until it is confirmed, by an offset or by a webhook's 200. */
export class UpdateQueue {
  pending = [];
  webhook;
  /** Stands in for the reverse proxy: the loopback address that a webhook's path is forwarded to. */
  proxyTo;
  #allowed = [];
  #lastId = 1000;
  #waiting;
  #lastError;
  #pushing = false;

  /** Resolves once the update is confirmed, or at once if the bot has not asked for its kind. */
  add(kind, payload) {
    const wanted = this.#allowed.length > 0 ? this.#allowed.includes(kind) : kind !== 'message_reaction';
    if (!wanted) return Promise.resolve();
    return new Promise((confirm) => {
      this.pending.push({ update: { update_id: ++this.#lastId, [kind]: payload }, confirm });
      this.#waiting?.resolve();
      this.#push();
    });
  }

  async poll({ offset = 0, timeout = 0, limit = 100, allowed_updates }, response) {
    if (this.webhook) throw conflict("can't use getUpdates method while webhook is active");
    this.#waiting?.reject(conflict('terminated by other getUpdates request'));
    this.#allowed = allowed_updates ?? this.#allowed;
    while (this.pending[0]?.update.update_id < offset) this.pending.shift().confirm();
    if (this.pending.length === 0) {
      await new Promise((resolve, reject) => {
        this.#waiting = { resolve, reject };
        response.on('close', resolve);
        setTimeout(resolve, timeout * 1000).unref();
      });
    }
    return this.pending.slice(0, limit).map(({ update }) => update);
  }

  setWebhook({ url, secret_token, allowed_updates, drop_pending_updates }) {
    demand(!url || url.startsWith('https://'), 'bad webhook: An HTTPS URL must be provided for webhook');
    demand(/^[\w-]{0,256}$/.test(secret_token ?? ''), 'secret token contains unallowed characters');
    if (drop_pending_updates) this.pending = [];
    this.webhook = url ? { url, secret_token } : undefined;
    this.#allowed = allowed_updates ?? this.#allowed;
    this.#push();
    return true;
  }

  webhookInfo() {
    return { url: this.webhook?.url ?? '', pending_update_count: this.pending.length, ...this.#lastError };
  }

  async #push() {
    if (this.#pushing) return;
    this.#pushing = true;
    while (this.webhook && this.pending.length > 0) {
      const status = await this.#post(this.pending[0].update).catch(() => undefined);
      if (status === 200) {
        this.pending.shift().confirm();
      } else {
        const last_error_message = status ? `Wrong response from the webhook: ${status}` : 'Connection refused';
        this.#lastError = { last_error_date: Math.floor(Date.now() / 1000), last_error_message };
        await sleep(50);
      }
    }
    this.#pushing = false;
  }

  async #post(update) {
    if (!this.proxyTo) return undefined;
    const { url, secret_token } = this.webhook;
    const headers = { 'content-type': 'application/json', 'x-telegram-bot-api-secret-token': secret_token };
    const request = { method: 'POST', headers, body: JSON.stringify(update) };
    const response = await fetch(this.proxyTo + new URL(url).pathname, request);
    await response.arrayBuffer();
    return response.status;
  }
}
