// Text to coloured HTML. Every character of the text passes through `escaped`.

const MOST = 400_000; // characters that are coloured; the rest stays plain
const ENTITIES = { "&": "&amp;", "<": "&lt;", ">": "&gt;" };

export const escaped = (text) => text.replace(/[&<>]/g, (character) => ENTITIES[character]);
const span = (kind, text) => (text ? `<span class="t-${kind}">${escaped(text)}</span>` : "");

/** A highlighter from [pattern, class or function] pairs. The patterns have no groups of their own. */
function highlighter(rules, flags = "", plain = escaped) {
  const pattern = new RegExp(rules.map(([rule]) => `(${rule.source})`).join("|"), `g${flags}`);
  return (text) => {
    const head = text.slice(0, MOST);
    let html = "";
    let end = 0;
    for (const match of head.matchAll(pattern)) {
      const style = rules[match.findIndex((group, index) => index && group !== undefined) - 1][1];
      html += plain(head.slice(end, match.index));
      html += typeof style === "string" ? span(style, match[0]) : style(match[0]);
      end = match.index + match[0].length;
    }
    return html + plain(head.slice(end)) + escaped(text.slice(MOST));
  };
}

const words = (list) => new RegExp(`\\b(?:${list.trim().split(/\s+/).join("|")})\\b`);

const xpath = highlighter([
  [/'[^']*'/, "string"],
  [/\$[\w.:-]+/, "variable"],
  [/[a-z][\w:-]*(?=\()/, "tag"],
  [/&\w+;|(?<=\s)(?:and|or|div|mod)(?=\s)/, "keyword"],
  [/[A-Za-z_][\w.-]*/, escaped],
  [/\d+(?:\.\d+)?/, "number"],
]);
const template = highlighter([[/\{\{|\}\}/, "string"], [/\{[^}]*\}/, xpath]], "", (text) => span("string", text));

function tag(text) {
  const [, open, name, rest, close] = /^(<\/?)([^\s/>]*)([^]*?)(\/?>)?$/.exec(text);
  const isXsl = name.startsWith("xsl:");
  const attribute = (written) => {
    const [, key, equals, value] = /^([^\s=]+)(\s*=\s*)([^]*)$/.exec(written);
    const isXPath = isXsl && value[0] === '"' && /^(?:select|test|match|use|count|from|value)$/.test(key);
    return span("attribute", key) + span("mark", equals) + (isXPath ? xpath : template)(value);
  };
  const attributes = rest.split(/((?<![^\s"'])[^\s="']+\s*=\s*(?:"[^"]*"?|'[^']*'?))/)
    .map((part, index) => (index % 2 ? attribute(part) : escaped(part)));
  return span("mark", open) + span(isXsl ? "keyword" : "tag", name) + attributes.join("") + span("mark", close);
}

const COMMENT = /<!--[^]*?(?:-->|$)/;
const CDATA = /<!\[CDATA\[[^]*?(?:\]\]>|$)/;
const DECLARATION = /<[?!][^>]*>?/;
const TAG = /<\/?[^\s<>!?/](?:"[^"<]*"|'[^'<]*'|[^<>])*>?/;
export const MARKUP = new RegExp(`(${[COMMENT, CDATA, DECLARATION, TAG].map((rule) => rule.source).join("|")})`);

export const xml = highlighter([
  [COMMENT, "comment"],
  [CDATA, "string"],
  [DECLARATION, "mark"],
  [TAG, tag],
  [/&#?\w+;/, "number"],
]);

export const sql = highlighter([
  [/'[^']*'/, "string"],
  [/"[^"]*"|`[^`]*`/, escaped],
  [/--.*|\/\*[^]*?\*\//, "comment"],
  [words(`ALL AND AS ASC BETWEEN BY CASE CROSS DESC DISTINCT ELSE END EXISTS FALSE FIRST FROM GROUP HAVING IN INNER IS
    JOIN LAST LATERAL LEFT LIKE LIMIT MATERIALIZED NOT NULL NULLS OFFSET ON OR ORDER OVER PARTITION RECURSIVE SELECT
    SET THEN TRUE UNION VALUES WHEN WHERE WITH`), "keyword"],
  [/\b\w+(?=\()/, "tag"],
  [/\b\d+(?:\.\d+)?\b/, "number"],
]);

export const qtree = highlighter([
  [/'(?:\\.|[^'\\\n])*'|"(?:\\.|[^"\\\n])*"/, "string"],
  [/\$[\w#-]+/, "variable"],
  [/\b(?:for|in|where|let|if|then|else|write|order by|frames of)(?= )/, "keyword"],
  [/\b\w+(?=\()/, "tag"],
]);

export const plan = highlighter([
  [/\b(?:SCAN|Seq Scan|SEQ_SCAN|TABLE_SCAN|AUTOMATIC|TEMP B-TREE|Sort)\b/, "attribute"],
  [/\b(?:SEARCH|Index (?:Only )?Scan|Bitmap \w+ Scan)\b/, "string"],
  [/\(cost=[^)]*\)/, "comment"],
  [/\(actual [^)]*\)/, "tag"],
]);
