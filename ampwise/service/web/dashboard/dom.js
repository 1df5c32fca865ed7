// Text only ever enters the page as text nodes, so no name can become markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

export const number = (value, digits = 0) =>
  value == null
    ? ""
    : value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });

// Times are shown on the site's clocks, wherever the browser is.
export function clocks(timeZone) {
  const format = (more) => {
    const options = { timeZone, hour: "2-digit", minute: "2-digit", hourCycle: "h23", ...more };
    const formatter = new Intl.DateTimeFormat("en-GB", options);
    return (time) => formatter.format(new Date(time));
  };
  return {
    hour: format({}),
    day: format({ weekday: "short" }),
    date: format({ day: "numeric", month: "short", year: "numeric" }),
  };
}
