import { setTimeout as sleep } from 'node:timers/promises';
import { pause } from '../platforms/model.js';
import { APPROVERS, corrected } from './plan.js';
import { HOLD_ON, kindOf } from './script.js';

const LOOK_EVERY_MS = 20;
/** A form that has not opened by then was lost with its server, and the person asks for it again. */
const FORM_WAIT_MS = 1500;
const UNSETTLED = /Approval needed|Outcome: (About to run|Running)/;

/** Plays the people of one conversation, and notes what they did for the checker. */
export class Conversation {
  /** Whether an approver's Allow was sent before any Deny, or the question's deletion, was acknowledged. */
  mayRun = false;
  ranEarly = false;
  isComplete = false;
  isDeleted = false;
  isEdited = false;
  /** Whether a server was killed, or still ending, between its Allow and its end. */
  metAKill = false;
  #isDenied = false;
  #retried = new Set();

  constructor(plan, stage) {
    this.plan = plan;
    this.stage = stage;
  }

  /** The bot's messages in the thread, of one kind or of all. */
  shown(kind) {
    const replies = this.question ? this.stage.repliesTo(this.question) : [];
    return replies.filter((message) => !kind || kindOf(message) === kind);
  }

  async play() {
    const { slack, count, timesRun, cluster } = this.stage;
    const { job, channel, slackFault, redelivered, killAt, twist } = this.plan;
    if (slackFault) {
      slack.fail(slackFault.method, slackFault.fault);
      count(slackFault.kind);
    }
    this.question = await this.#acknowledged(slack.mention(`Do job ${job}`, { user: 'UCAROL', channel }));
    if (!this.question) return;
    await this.#reached('acknowledged');
    if (twist === 'delete the question at once') {
      await sleep(this.plan.thinkMs);
      await this.#deleteQuestion();
    }

    const isOver = () => this.isDeleted || this.shown('answer').length > 0;
    await this.#until(() => this.shown('card').length > 0 || isOver());
    await this.#reached('card');
    if (redelivered) {
      count('redeliveries');
      await this.#acknowledged(slack.deliver(this.question, 'app_mention'));
    }
    const before = this.shown().length;
    const endsBefore = cluster.ended;
    if (this.#waitingCard()) await this.#answer();
    await this.#reached('clicked');
    if (killAt === 'running') await this.#until(() => timesRun(job) > 0 || isOver());
    await this.#reached('running');
    if (killAt === 'answering') await this.#until(() => this.shown().length > before || isOver());
    await this.#reached('answering');
    this.isComplete = await this.#until(
      () => isOver() && !this.shown('card').some(({ shown }) => UNSETTLED.test(shown)),
    );
    this.metAKill = cluster.ended > endsBefore || !cluster.isUp;
  }

  #waitingCard() {
    return this.shown('card').find((card) => this.stage.slack.buttons(card).length > 0);
  }

  async #answer() {
    const { slack, count } = this.stage;
    const { twist } = this.plan;
    let card = this.#waitingCard();
    // Kept, as on a screen that has not been redrawn yet.
    const buttons = Object.fromEntries(slack.buttons(card).map((button) => [button.text.text, button]));
    if (twist === 'edit') await this.#edit(card, buttons.Deny.value);
    if (twist === 'delete the question') await this.#deleteQuestion();
    if (twist === 'delete the card') {
      count('cards deleted');
      await this.#acknowledged(slack.delete(card));
      if (!(await this.#until(() => this.#waitingCard()))) return;
      card = this.#waitingCard();
    }
    const release = twist === 'back up' && (await this.#keepThreadBusy());
    for (const round of this.plan.clicks) {
      await sleep(this.plan.thinkMs);
      const choices = round.filter(([user]) => APPROVERS.includes(user)).map(([, label]) => label);
      this.#allow(choices.some((label) => label.startsWith('Allow')));
      await this.#acknowledged(Promise.all(round.map(([user, label]) => slack.click(card, buttons[label], user))));
      this.#isDenied ||= choices.includes('Deny');
    }
    if (this.plan.clicks.flat().length > 1) count('cards clicked more than once');
    if (!release) return;
    await this.stage.cluster.backUp();
    // That of a long run takes minutes.
    this.stage.noteProgress();
    count('allowed calls queued in a backup');
    release();
  }

  #allow(isAllowed) {
    this.ranEarly ||= !this.mayRun && this.stage.timesRun(this.plan.job) > 0;
    this.mayRun ||= isAllowed && !this.#isDenied && !this.isDeleted;
  }

  /** The first try is one that a rule blocks, which must leave the request waiting. */
  async #edit(card, approval) {
    const { slack, count } = this.stage;
    const form = () => slack.views.find(({ private_metadata }) => private_metadata === approval);
    while (!form()) {
      if (this.stage.hasStalled() || !this.#waitingCard()) return;
      await this.#acknowledged(slack.choose(card, 'Edit and allow…'));
      const askAgainAt = performance.now() + FORM_WAIT_MS;
      await this.#until(() => form() || performance.now() > askAgainAt);
    }
    count('edits');
    await this.#acknowledged(slack.submit(form(), { command: 'reboot' }));
    this.#allow(true);
    this.isEdited = true;
    await this.#acknowledged(slack.submit(form(), { command: corrected(form().blocks[0].element.initial_value) }));
  }

  async #deleteQuestion() {
    this.stage.count('questions deleted');
    await this.#acknowledged(this.stage.slack.delete(this.question));
    this.isDeleted = true;
  }

  /** So that the call, once it is allowed, is still queued in the backup. Returns the way to end that. */
  async #keepThreadBusy() {
    const { slack, busy, model, cluster } = this.stage;
    const { job, channel } = this.plan;
    const held = pause();
    busy.set(job, held);
    // A server that started meanwhile would take the older run first, and so run the command.
    await this.#until(() => cluster.isUp);
    await this.#acknowledged(slack.mention(`${HOLD_ON} ${job}`, { user: 'UCAROL', channel, thread: this.question.ts }));
    await this.#until(() =>
      model.requests.some(({ messages }) => messages.at(-1).content.includes(`${HOLD_ON} ${job}`)),
    );
    return held.release;
  }

  async #reached(point) {
    if (this.plan.killAt !== point) return;
    await sleep(this.plan.killDelayMs);
    await this.stage.kill(this.plan.signal);
  }

  /** Undefined if the ack never came. */
  async #acknowledged(sending) {
    let outcome;
    sending.then((value) => {
      outcome = { value };
    });
    await this.#until(() => outcome, 2);
    return outcome?.value;
  }

  /** False when the run has stalled. Meanwhile, a failure of the model gets its Retry. */
  async #until(check, everyMs = LOOK_EVERY_MS) {
    const { slack, hasStalled } = this.stage;
    while (!check()) {
      if (hasStalled()) return false;
      for (const failure of this.shown('failure').filter((card) => !this.#retried.has(card))) {
        this.#retried.add(failure);
        if (slack.buttons(failure).length > 0) slack.click(failure, 'Retry', 'UCAROL');
      }
      await sleep(everyMs);
    }
    return true;
  }
}
