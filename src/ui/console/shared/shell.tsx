import type { ComponentChildren } from 'preact';
import { useRef, useState } from 'preact/hooks';
import { api, describeError } from './api.ts';
import { Icon, Logo } from './icons.tsx';
import { Person } from './name.tsx';
import { Notices } from './notices.tsx';
import { type SectionKey, sectionHref, sectionsFor } from './sections.ts';
import type { SignInState } from './sign-in-state.ts';
import { withStorage } from './storage.ts';

interface Props {
  signIn: SignInState;
  current?: SectionKey;
  /** What to say while the server can't be reached. */
  offline: string;
  /** The local chat's own links, in place of the one that leads there. */
  rooms?: ComponentChildren;
  children: ComponentChildren;
}

/** The frame of every page, in the console and in the local chat. */
export function Shell({ signIn: { status, me }, current, offline, rooms, children }: Props) {
  const [isOpen, setOpen] = useState(false);
  const [problem, setProblem] = useState<string>();
  const toggle = useRef<HTMLButtonElement>(null);
  const signOut = () =>
    api('POST', '/sign-out').then(
      () => {
        // The chat's drafts are there, and the next person may use this very tab.
        withStorage((storage) => storage.clear());
        location.assign('/console');
      },
      (error) => setProblem(describeError(error)),
    );

  function closeOnEscape({ key }: KeyboardEvent) {
    if (key !== 'Escape' || !isOpen) return;
    setOpen(false);
    toggle.current?.focus();
  }

  // In the chat its conversations come first, where a long list of pages can't push them out of sight.
  const chat = me?.chat && (
    <section>
      <h2>Local chat</h2>
      {rooms ?? (
        <a href={me.chat}>
          <Icon name="thread" />
          Open the chat
        </a>
      )}
    </section>
  );

  return (
    <div class="app">
      <div class="banner" role="status">
        {status === 'offline' && <p>{offline}</p>}
        {status === 'signed-out' && (
          <p>
            You are signed out. For a new link, send the bot <code>/login</code> in a DM, or run{' '}
            <code>npx countersign login</code> on the server.
          </p>
        )}
        {me && status !== 'signed-out' && <Notices me={me} />}
      </div>
      {me && (
        <div class="shell">
          <nav class={isOpen ? 'sidebar open' : 'sidebar'} aria-label="Main" onKeyDown={closeOnEscape}>
            <button
              type="button"
              class="skip button"
              onClick={() => document.querySelector<HTMLElement>('main')?.focus()}
            >
              Skip to the page
            </button>
            <div class="brand">
              <Logo />
              <strong>Countersign</strong>
              <button
                type="button"
                class="icon-button"
                ref={toggle}
                aria-label="Menu"
                aria-expanded={isOpen}
                onClick={() => setOpen(!isOpen)}
              >
                <Icon name={isOpen ? 'close' : 'menu'} />
                {me.waiting > 0 && !isOpen && <span class="dot unread" />}
              </button>
            </div>
            <div class="links" onClickCapture={({ target }) => (target as Element).closest('a') && setOpen(false)}>
              {rooms && chat}
              <section>
                {sectionsFor(me).map(([key, { title, icon }]) => (
                  <a key={key} href={sectionHref(key)} aria-current={key === current ? 'page' : undefined}>
                    <Icon name={icon} />
                    {title}
                    {key === 'approvals' && me.waiting > 0 && (
                      <span class="count">
                        {me.waiting.toLocaleString('en')}
                        <span class="unseen"> waiting</span>
                      </span>
                    )}
                  </a>
                ))}
              </section>
              {!rooms && chat}
              <footer>
                <span class={`dot ${status}`} />
                <span class="who">
                  <Person id={me.person} name={me.name} />
                  <small>{me.role}</small>
                </span>
                <button type="button" class="icon-button" aria-label="Sign out" title="Sign out" onClick={signOut}>
                  <Icon name="leave" />
                </button>
              </footer>
              {problem && (
                <p class="problem" role="alert">
                  {problem}
                </p>
              )}
            </div>
          </nav>
          {children}
        </div>
      )}
    </div>
  );
}
