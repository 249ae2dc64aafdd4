import { z } from 'zod';
import type { Address, Receipt, Receive, Sender } from '../../src/contracts/channel/adapter.ts';
import { answersQuestion } from '../../src/contracts/channel/card.ts';
import { createCache } from '../../src/lib/cache.ts';
import { messageOf } from '../../src/lib/errors.ts';
import { KeyedMutex } from '../../src/lib/keyed-mutex.ts';
import type { Log } from '../../src/lib/log.ts';
import { clip } from '../../src/lib/text.ts';
import { isOutsider } from './affiliation.ts';
import type { AgentView } from './agent-view.ts';
import type { SlackApi } from './api.ts';
import type { Directory } from './directory.ts';
import { type Translated, translateCommand, translateMessage } from './events.ts';
import { filesOf } from './files.ts';
import { formAnswer, formView, TOO_LONG_FOR_A_FORM } from './forms.ts';
import { homeView } from './home.ts';
import { translateInteraction } from './interactions.ts';
import { translateNotice } from './notices.ts';
import type { Identity } from './preflight.ts';
import { respond } from './response-url.ts';
import { asRichText, isNotMember, type Responses } from './responses.ts';
import type { Search } from './search.ts';
import type { SlackSettings } from './settings.ts';
import { translateShortcut } from './shortcut.ts';
import { defuse, escapeText } from './text.ts';

const sharingSchema = z.object({ is_ext_shared_channel: z.boolean() });

const retitlingSchema = z.object({
  event: z.object({ channel: z.string(), subtype: z.string().regex(/^(?:channel|group)_(?:name|topic|purpose)$/) }),
});

/** One delivery from Slack, by socket or by HTTP. */
export interface SlackEnvelope {
  envelope_id: string;
  body: unknown;
  ack(response?: object): Promise<void>;
}

interface Dependencies {
  api: SlackApi;
  directory: Directory;
  agentView: AgentView;
  responses: Responses;
  search: Search;
  settings: SlackSettings;
  log: Log;
  self: Identity;
  receive: Receive;
}

export class EnvelopeHandler {
  /** People who have looked at the Home tab lately, which must then follow their clicks. */
  private readonly atHome = createCache<true>({ max: 5000, ttl: 3_600_000 });
  private readonly mutex = new KeyedMutex();

  constructor(private readonly deps: Dependencies) {}

  /** False when the event could not be stored, and so was not acknowledged. */
  deliver(envelope: SlackEnvelope): Promise<boolean> {
    return this.handle(envelope).then(
      () => true,
      (error) => {
        this.deps.log.error({ error: messageOf(error) }, 'An event was not acknowledged, so Slack will send it again');
        return false;
      },
    );
  }

  /** Passes an event on, acknowledges it once it is stored, and then shows its sender any private answer. */
  private async handle({ body, ack, envelope_id }: SlackEnvelope): Promise<void> {
    const { agentView, log } = this.deps;
    const translated = await this.translate(body, envelope_id);
    if (translated) await this.keepResponseUrl(translated);
    const receipt = translated ? await this.passOn(translated, body) : {};
    await ack(translated && (await responseTo(translated, receipt)));
    await (translated ? this.answer(translated, receipt) : agentView.suggestPrompts(body)).catch((error) =>
      log.warn({ error: messageOf(error) }, 'A private answer could not be shown'),
    );
  }

  /** Before the event is passed on, since its answer may be due at once. */
  private async keepResponseUrl({ event, responseUrl, clickedIn }: Translated): Promise<void> {
    const { responses } = this.deps;
    if (!responseUrl) return;
    if (event.type === 'click' && clickedIn) responses.noteClick(clickedIn.channel, event.target, responseUrl);
    if (event.type === 'command') await responses.noteCommand(event.conversation, event.sender.id, responseUrl);
  }

  /** A look-up takes time, and must not let a later event of the channel overtake this one. */
  private async passOn({ event, clickedIn }: Translated, body: unknown): Promise<Receipt> {
    // An approval goes by its list of approvers. These buttons may be for anyone who is heard in the channel.
    if (event.type === 'click' && (event.action === 'retry' || answersQuestion(event.action)))
      if (await isOutsider(this.deps, event.sender, clickedIn?.channel ?? '')) event.sender.isExternal = true;
    const channel = 'conversation' in event ? event.conversation.channel : event.type === 'happening' && event.channel;
    if (!channel) return this.deps.receive(event);
    const isShared = sharingSchema.safeParse(body).data?.is_ext_shared_channel;
    // A question may have to wait for its own post, and must hold up no other event meanwhile.
    const key = event.type === 'command' && event.question ? event.id : channel;
    return this.mutex.runUntilReleased(key, async (release) => {
      // Where a happening carries no words, it doesn't matter whose it is.
      const sender = 'conversation' in event || ('detail' in event && event.detail) ? event.sender : undefined;
      if (sender && (await isOutsider(this.deps, sender, channel, isShared))) sender.isExternal = true;
      if (event.type === 'message') {
        event.files = await filesOf(this.deps.directory, body);
        this.deps.search
          .keepToken(event, body)
          .catch((error) => this.deps.log.warn({ error: messageOf(error) }, 'A search token could not be stored'));
      }
      return this.deps.receive(event, release);
    });
  }

  private async translate(body: unknown, id: string): Promise<Translated | undefined> {
    const { self, settings, directory } = this.deps;
    const translated =
      translateMessage(body, self) ??
      translateCommand(body) ??
      translateShortcut(body, self) ??
      translateInteraction(body, id);
    if (!translated) {
      const retitled = retitlingSchema.safeParse(body).data;
      if (retitled) directory.forgetChannel(retitled.event.channel);
      const event = translateNotice(body, self, id);
      if (event?.type === 'happening' && event.what === 'renamed') directory.forgetChannel(event.channel);
      return event && { event };
    }
    const { event, slash, kindUnknown } = translated;
    const { enabled, name = slash } = settings.slashCommand;
    if (slash !== undefined && !(enabled && name?.replace('/', '').toLowerCase() === slash.toLowerCase()))
      return undefined;
    if (kindUnknown && event.type === 'message') {
      const channel = await directory.channel(event.conversation.channel).catch(() => undefined);
      if (channel?.is_mpim) event.conversation.kind = 'group';
    }
    return translated;
  }

  private async answer(
    { event, clickedIn, clickedInHome, triggerId, slash, responseUrl }: Translated,
    { form, privateReply, home }: Receipt,
  ): Promise<void> {
    const { api, agentView } = this.deps;
    if (event.type === 'home') return this.publishHome(event.sender, { home });
    // A shortcut or the stop button, whose ack shows nothing.
    if (event.type === 'command' && slash === undefined && privateReply) {
      const to = event.conversation;
      if (event.question) return this.tellPrivately(clickedIn ?? to, event.sender, privateReply, responseUrl);
      await Promise.all([this.tellPrivately(to, event.sender, privateReply), agentView.afterStop(to)]);
    }
    if (event.type !== 'click') return;
    const view = form && formView(form, event);
    const text = form && !view ? TOO_LONG_FOR_A_FORM : privateReply;
    if (view && triggerId)
      return void (await api.call('views.open', (client) => client.views.open({ trigger_id: triggerId, view })));
    if (text && clickedIn) {
      await this.tellPrivately(clickedIn, event.sender, text, responseUrl);
    } else if (clickedInHome || this.atHome.has(event.sender.id)) {
      const { sender } = event;
      await this.publishHome(sender, {
        ...(await this.deps.receive({ type: 'home', sender })),
        privateReply: clickedInHome ? text : undefined,
      });
    }
  }

  private async tellPrivately(to: Address, { id: user }: Sender, words: string, responseUrl?: string): Promise<void> {
    const { api, settings } = this.deps;
    const message = { thread_ts: to.thread, text: escapeText(defuse(words)) };
    try {
      await api.call('chat.postEphemeral', (client) =>
        client.chat.postEphemeral({ ...message, channel: to.channel, user }),
      );
    } catch (error) {
      if (!responseUrl || !isNotMember(error)) throw error;
      await respond(settings.apiUrl, responseUrl, { ...message, response_type: 'ephemeral' });
    }
  }

  private async publishHome({ id: user_id }: Sender, { home, privateReply }: Receipt): Promise<void> {
    this.atHome.set(user_id, true);
    if (home)
      await this.deps.api.call('views.publish', (api) =>
        api.views.publish({ user_id, view: homeView(home, privateReply) }),
      );
  }
}

/** Slash commands and forms take their answer in the ack. */
async function responseTo({ event, slash }: Translated, { privateReply }: Receipt): Promise<object | undefined> {
  if (!privateReply) return undefined;
  const text = clip(defuse(privateReply), 11_000);
  if (slash !== undefined) return asRichText(text);
  return event.type === 'click' && event.values ? formAnswer(event.values, text) : undefined;
}
