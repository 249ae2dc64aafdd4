import type { ComponentChildren } from 'preact';
import { useEffect, useId, useRef } from 'preact/hooks';
import type { Loading } from '../data.ts';
import { lastAddressOf } from '../router.ts';
import { Icon, type IconName } from '../shared/icons.tsx';
import { SECTIONS, type SectionKey, sectionHref } from '../shared/sections.ts';

interface HeadingProps {
  title: string;
  lead?: ComponentChildren;
  actions?: ComponentChildren;
  children?: ComponentChildren;
}

export function Page({ title, lead, actions, parent, children }: HeadingProps & { parent?: SectionKey }) {
  const main = useRef<HTMLElement>(null);
  useEffect(() => {
    document.title = `${title} · Countersign`;
  }, [title]);
  // No new document is loaded, so the keyboard and a screen reader have to be taken along.
  useEffect(() => main.current?.focus({ preventScroll: true }), []);
  return (
    <main class="page" tabIndex={-1} ref={main}>
      <div class="sheet">
        <header>
          <div>
            {parent && (
              <a class="back" href={lastAddressOf(sectionHref(parent))}>
                <Icon name="back" />
                All {SECTIONS[parent].title.toLowerCase()}
              </a>
            )}
            <h1>{title}</h1>
            {lead && <p>{lead}</p>}
          </div>
          {actions}
        </header>
        {children}
      </div>
    </main>
  );
}

export function Panel({ title, lead, actions, children }: HeadingProps) {
  const id = useId();
  return (
    <section class="panel" aria-labelledby={id}>
      <header>
        <div>
          <h2 id={id}>{title}</h2>
          {lead && <p>{lead}</p>}
        </div>
        {actions}
      </header>
      {children}
    </section>
  );
}

export const Empty = ({ icon, title, children }: { icon: IconName; title: string; children: ComponentChildren }) => (
  <div class="empty">
    <Icon name={icon} />
    <strong>{title}</strong>
    <p>{children}</p>
  </div>
);

export type Tone = 'good' | 'bad' | 'waiting' | 'accent' | 'neutral';

export const Note = ({ tone, children }: { tone: Tone; children: ComponentChildren }) => (
  <div class={`note ${tone}`} role={tone === 'bad' ? 'alert' : undefined}>
    {children}
  </div>
);

export function Loaded<Data>({ from, children }: { from: Loading<Data>; children(data: Data): ComponentChildren }) {
  if (from.problem) return <Note tone="bad">{from.problem}</Note>;
  return from.data ? children(from.data) : <p class="loading">Loading…</p>;
}

export const Facts = ({ rows }: { rows: [string, ComponentChildren][] }) => (
  <dl class="facts">
    {rows.map(([label, value]) => (
      <>
        <dt>{label}</dt>
        <dd>{value}</dd>
      </>
    ))}
  </dl>
);
