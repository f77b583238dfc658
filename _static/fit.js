// Fits each formula to its column, and marks whatever must still be scrolled.
addEventListener("load", async () => {
  const SIZES = [1, 0.9, 0.8]; // a formula that breaking does not fit may shrink this far
  const BOXES = "article :is(.math, .pst-scrollable-table-container, .output.text_html, .picture)";

  const formulaOf = (box) => box.querySelector(":scope > mjx-container > mjx-math");

  function isCut(box) {
    const math = formulaOf(box); // its scrollWidth would count the overhang of an italic letter
    if (!math) return box.scrollWidth > box.clientWidth + 1;
    return math.offsetWidth > Math.min(box.clientWidth, math.parentElement.clientWidth) + 1;
  }

  // Each step is taken only if those before it were not enough.
  function fit(box, math) {
    box.classList.add("wide"); // this moves an equation's number to a line of its own
    const full = parseFloat(getComputedStyle(math).fontSize);
    for (const size of SIZES) {
      math.style.fontSize = `${size * full}px`;
      breakFormula(math, box.clientWidth - 1);
      if (!isCut(box)) return;
    }
  }

  function restore(box, math) {
    box.classList.remove("wide");
    math.style.fontSize = "";
    breakFormula(math, Infinity);
  }

  // A box is fitted again when its surroundings change width, as they do when a fold opens.
  const widths = new WeakMap();
  function update() {
    const changed = [...document.querySelectorAll(BOXES)].filter((box) => {
      const width = box.parentElement.closest("p, div, section, dd, li, dialog").clientWidth;
      return widths.get(box) !== width && widths.set(box, width);
    });
    for (const box of changed) {
      box.classList.remove("scrolls");
      if (box.matches(".wide")) restore(box, formulaOf(box));
    }
    for (const box of changed.filter(isCut)) {
      if (formulaOf(box)) fit(box, formulaOf(box));
      box.classList.toggle("scrolls", isCut(box));
    }
  }

  // A browser may break a line after any formula, even before its full stop.
  function keepPunctuation(formula) {
    const text = formula.nextSibling;
    const marks = text?.nodeType === Node.TEXT_NODE && text.data.match(/^[.,;:?!)-]+/);
    if (!marks) return;
    text.splitText(marks[0].length);
    const whole = Object.assign(document.createElement("span"), { className: "unbroken" });
    formula.before(whole);
    whole.append(formula, text);
  }

  await window.MathJax?.startup?.promise;
  await document.fonts.ready;
  const article = document.querySelector("article");
  if (!article) return;
  article.querySelectorAll("span.math").forEach(keepPunctuation);
  update();
  new ResizeObserver(() => requestAnimationFrame(update)).observe(article);
  document.addEventListener("fit", update);
});
