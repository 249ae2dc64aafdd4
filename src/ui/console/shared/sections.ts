import type { WireOverview } from '../../../contracts/wire/overview.ts';
import type { IconName } from './icons.tsx';

export interface Section {
  title: string;
  icon: IconName;
  /** The server refuses its routes to anyone else, so this only spares them a dead end. */
  forAdmins?: true;
}

/** In the order of the navigation. Each is at `/console/<key>`. */
export const SECTIONS = {
  approvals: { title: 'Approvals', icon: 'inbox' },
  overview: { title: 'Overview', icon: 'chart', forAdmins: true },
  actions: { title: 'Actions', icon: 'check', forAdmins: true },
  grants: { title: 'Grants', icon: 'key' },
  runs: { title: 'Runs', icon: 'pulse' },
  flows: { title: 'Flows', icon: 'flow' },
  schedules: { title: 'Schedules', icon: 'clock', forAdmins: true },
  triggers: { title: 'Triggers', icon: 'bolt', forAdmins: true },
  agents: { title: 'Agents', icon: 'agent' },
  connections: { title: 'Connections', icon: 'link' },
  policy: { title: 'Policy', icon: 'shield', forAdmins: true },
  audit: { title: 'Audit', icon: 'list', forAdmins: true },
  usage: { title: 'Usage', icon: 'hash', forAdmins: true },
  people: { title: 'People', icon: 'people', forAdmins: true },
  channels: { title: 'Channels', icon: 'plug', forAdmins: true },
  settings: { title: 'Settings', icon: 'sliders' },
} satisfies Record<string, Section>;

export type SectionKey = keyof typeof SECTIONS;

export const sectionsFor = ({ role }: WireOverview) =>
  (Object.entries(SECTIONS) as [SectionKey, Section][]).filter(([, { forAdmins }]) => !forAdmins || role === 'admin');

export const sectionHref = (section: SectionKey, id?: string): string =>
  `/console/${section}${id === undefined ? '' : `/${encodeURIComponent(id)}`}`;
