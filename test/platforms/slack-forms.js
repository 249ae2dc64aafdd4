import { pick } from './choices.js';

function stateOf({ element, optional, label }, change) {
  const { type, options, initial_value, initial_option, initial_options } = element;
  if (!options) return { type, value: change ?? initial_value ?? null };
  const initial = initial_option ? [initial_option] : (initial_options ?? []);
  const chosen = change === undefined ? initial : pick(options, change, ({ text }) => text.text);
  if (chosen.length === 0 && !optional) throw new Error(`Slack asks for a choice in "${label.text}"`);
  return type === 'checkboxes' ? { type, selected_options: chosen } : { type, selected_option: chosen[0] ?? null };
}

/** The `state.values` of a view, after a person has made these changes. */
export const filledIn = (view, changes) =>
  Object.fromEntries(
    view.blocks
      .filter(({ type }) => type === 'input')
      .map((block) => [block.block_id, { [block.element.action_id]: stateOf(block, changes[block.block_id]) }]),
  );
