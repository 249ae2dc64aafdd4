export type Preference = 'dm agent' | 'context' | 'time zone';

export type OverrideKind = 'setting' | 'agent' | 'context' | 'default' | 'rule' | 'channel';
