const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'", nbsp: ' ' };
const UNSEEN = new Set(['script', 'style', 'svg', 'template']);
const BLOCK = /^(p|div|br|li|tr|h[1-6]|title|pre|section|article|header|footer|blockquote|table|d[dt])$/;

function decodeEntities(text: string): string {
  return text.replace(/&(?:#(\d{1,7})|#x([\da-f]{1,6})|([a-z]{2,4}));/gi, (whole, decimal, hex, name) => {
    if (name) return ENTITIES[name] ?? whole;
    const point = decimal ? Number(decimal) : Number.parseInt(hex, 16);
    return point > 0 && point <= 0x10ffff ? String.fromCodePoint(point) : whole;
  });
}

/** The words and links of a page. It only moves forward, so no page can make it slow. */
export function htmlToText(html: string): string {
  const opening = /<(?:!--|(\/?)([a-z!?][a-z\d]*))/gi;
  let text = '';
  let at = 0;
  let link: string | undefined;
  for (let tag = opening.exec(html); tag; tag = opening.exec(html)) {
    text += html.slice(at, tag.index);
    const name = tag[2]?.toLowerCase() ?? '';
    const opens = !tag[1];
    const end = html.indexOf(name ? '>' : '-->', tag.index);
    at = end < 0 ? html.length : end + (name ? 1 : 3);
    if (opens && UNSEEN.has(name) && html[at - 2] !== '/') {
      const closing = new RegExp(`</${name}`, 'gi');
      closing.lastIndex = at;
      at = closing.exec(html)?.index ?? html.length;
    } else if (name === 'a') {
      if (!opens && link) text += ` (${link})`;
      link = /\shref=["']([^"'#][^"']{0,500})["']/i.exec(html.slice(tag.index, at))?.[1];
    } else if (BLOCK.test(name)) text += '\n';
    else if (name === 'td' || name === 'th') text += ' ';
    opening.lastIndex = at;
  }
  const lines = decodeEntities(text + html.slice(at)).split('\n');
  return lines
    .map((line) => line.replace(/\s+/g, ' ').trim())
    .filter(Boolean)
    .join('\n');
}
