/** What text picks up when it is copied from a web page or a chat, and an editor hardly shows. */
const pasteMarks = [
  [/[\u00a0\u202f\u3000]/, "The line has a non-breaking or wide space. Type a plain one."],
  [/[\u200b-\u200d\u2060]/, "The line has a character of no width. Type it again."],
  [/[\u2018\u2019\u201c\u201d]/, "The line has curly quotes. Type straight ones."],
  [/^```/, "Remove the Markdown fence."],
] as const;

export function pasteHint(line: string): string | undefined {
  return pasteMarks.find(([mark]) => mark.test(line))?.[1];
}
