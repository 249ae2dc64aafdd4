import { randomUUID } from 'node:crypto';
import { json } from 'node:stream/consumers';
import { blocksText, checkResponse, groupPings, RESPONSE_URL, SlackError } from './slack-rules.js';

const shownOf = ({ text, blocks }) => (blocks ? blocksText(blocks) : text);

/** The `response_url`s of one workspace, and the acks that answer slash commands. */
export class ResponseUrls {
  /** Every one that was given out. A test may age one, or use it up. */
  issued = [];
  /** What was posted to them. These have no place in any history that the bot can read. */
  messages = [];

  constructor(slack) {
    this.slack = slack;
  }

  /** `clicked` is the message that a click's address can replace. */
  issue(channel, user, clicked) {
    const url = new URL(`/responses/${randomUUID()}`, this.slack.url).href;
    this.issued.push({ url, channel, user, clicked, at: Date.now(), uses: 0 });
    return url;
  }

  /** An ack, with what its reader sees. */
  readAck(ack) {
    if (!ack?.text && !ack?.blocks) return ack;
    checkResponse(ack);
    this.slack.pings.push(...groupPings(ack));
    return { ...ack, shown: shownOf(ack) };
  }

  async serve(request, response) {
    const body = await json(request);
    const address = this.issued.find(({ url }) => url.endsWith(request.url));
    if (!address) return response.writeHead(404).end('invalid_url');
    if (Date.now() - address.at > RESPONSE_URL.lifetimeMs) return response.writeHead(404).end('expired_url');
    if (address.uses >= RESPONSE_URL.uses) return response.writeHead(404).end('used_url');
    try {
      checkResponse(body);
    } catch (error) {
      if (!(error instanceof SlackError)) throw error;
      return response.writeHead(400).end(error.message);
    }
    address.uses++;
    this.slack.pings.push(...groupPings(body));
    const { channel, user, clicked } = address;
    const content = { text: body.text, blocks: body.blocks, shown: shownOf(body) };
    const onlyFor = body.response_type === 'in_channel' ? undefined : user;
    // Unless told otherwise, the answer to a click takes the place of the message.
    if (clicked && body.replace_original !== false) Object.assign(clicked, content);
    else this.messages.push({ channel, ts: this.slack.nextTs(), onlyFor, ...content });
    return response.end('ok');
  }
}
