import { setTimeout as sleep } from 'node:timers/promises';
import { APPROVERS } from './plan.js';
import { kindOf } from './script.js';

const LOOK_EVERY_MS = 20;
const UNSETTLED = /Approval needed|Outcome: (About to run|Running)/;

/** Plays the people of one conversation, and notes what they did for the checker. */
export class Conversation {
  /** Whether an approver's Allow was sent before any Deny was acknowledged. */
  mayRun = false;
  ranEarly = false;
  isComplete = false;
  #isDenied = false;
  #retried = new Set();

  constructor(plan, stage) {
    this.plan = plan;
    this.stage = stage;
  }

  /** The bot's messages in the thread, of one kind or of all. */
  shown(kind) {
    const replies = this.question ? this.stage.slack.repliesTo(this.question) : [];
    return replies.filter((message) => !kind || kindOf(message) === kind);
  }

  async play() {
    const { slack, count, timesRun } = this.stage;
    const { job, channel, slackFault, redelivered, killAt } = this.plan;
    if (slackFault) {
      slack.fail(slackFault.method, slackFault.fault);
      count(slackFault.kind);
    }
    this.question = await this.#acknowledged(slack.mention(`Do job ${job}`, { user: 'UCAROL', channel }));
    if (!this.question) return;
    await this.#reached('acknowledged');

    const isAnswered = () => this.shown('answer').length > 0;
    await this.#until(() => this.shown('card').length > 0 || isAnswered());
    await this.#reached('card');
    if (redelivered) {
      count('redeliveries');
      await this.#acknowledged(slack.deliver(this.question, 'app_mention'));
    }
    const [card] = this.shown('card');
    const before = this.shown().length;
    if (card && slack.buttons(card).length > 0) await this.#answer(card);
    await this.#reached('clicked');
    if (killAt === 'running') await this.#until(() => timesRun(job) > 0 || isAnswered());
    await this.#reached('running');
    if (killAt === 'answering') await this.#until(() => this.shown().length > before || isAnswered());
    await this.#reached('answering');
    this.isComplete = await this.#until(
      () => isAnswered() && !this.shown('card').some(({ shown }) => UNSETTLED.test(shown)),
    );
  }

  async #answer(card) {
    const { slack, count, timesRun } = this.stage;
    // Kept, as on a screen that has not been redrawn yet.
    const buttons = { 'Allow once': slack.button(card, 'Allow once'), Deny: slack.button(card, 'Deny') };
    for (const round of this.plan.clicks) {
      await sleep(this.plan.thinkMs);
      const choices = round.filter(([user]) => APPROVERS.includes(user)).map(([, label]) => label);
      this.ranEarly ||= !this.mayRun && timesRun(this.plan.job) > 0;
      this.mayRun ||= !this.#isDenied && choices.includes('Allow once');
      await this.#acknowledged(Promise.all(round.map(([user, label]) => slack.click(card, buttons[label], user))));
      this.#isDenied ||= choices.includes('Deny');
    }
    if (this.plan.clicks.flat().length > 1) count('cards clicked more than once');
  }

  async #reached(point) {
    if (this.plan.killAt !== point) return;
    await sleep(this.plan.killDelayMs);
    await this.stage.kill();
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
