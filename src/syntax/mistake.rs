//! Says what a syntax error is in the user's words, and what to write instead.

use super::build::Builder;
use super::token::{Token, directives};
use crate::diagnostic::{Diagnostic, Span, closest};
use lalrpop_util::ParseError;

type Spanned = (usize, Token, usize);

pub(super) fn describe(
    error: ParseError<usize, Token, Diagnostic>,
    tokens: &[Spanned],
    builder: &Builder,
    asp: bool,
) -> Diagnostic {
    let (at, expected) = match error {
        ParseError::User { error } => return error,
        ParseError::UnrecognizedToken { token, expected } => (tokens.partition_point(|t| t.0 < token.0), expected),
        ParseError::ExtraToken { token } => (tokens.partition_point(|t| t.0 < token.0), Vec::new()),
        ParseError::UnrecognizedEof { expected, .. } => (tokens.len(), expected),
        ParseError::InvalidToken { .. } => (tokens.len(), Vec::new()),
    };
    let span = |&(start, _, end): &Spanned| builder.span(start, end);
    let (before, found) = (at.checked_sub(1).map(|at| &tokens[at]), tokens.get(at));
    if let Some(known) = found.and_then(|found| well_known(before.map(|t| (t.1, span(t))), found.1, &span(found), asp))
    {
        return known;
    }
    let wants = |token: &str| expected.iter().any(|e| e.trim_matches('"') == token);
    let wanted = in_words(&wants, at == 0);
    let last = before.map_or_else(|| builder.span(0, 0), span);
    let Some(found) = found.map(span) else {
        return Diagnostic::error(format!("expected {wanted}, but the text ends here"))
            .at(&last, "after this")
            .help("every statement ends with a period");
    };
    let shown: String = found.text().chars().take(40).collect();
    let shown = if shown.starts_with('"') { "a text".to_owned() } else { format!("`{shown}`") };
    let error = Diagnostic::error(format!("expected {wanted}, found {shown}"));
    let open = |tokens: &[Spanned], open, close| {
        tokens.iter().filter(|t| t.1 == open).count() > tokens.iter().filter(|t| t.1 == close).count()
    };
    if open(&tokens[..at], Token::Open, Token::Close) {
        error
            .at(&found, "here")
            .help("part arguments with commas, close each `(`, and put text with spaces or signs in quotes")
    } else if open(&tokens[..at], Token::OpenBrace, Token::CloseBrace) {
        error.at(&found, "here").help("braces hold elements such as `{ X, Y : p(X, Y) ; ... }`")
    } else if wants(".") {
        error
            .at(&last, "something is missing after this")
            .help("end a statement with a period, and part literals with commas")
    } else {
        error.at(&found, "here").help(form(tokens.first().map(|t| t.1)))
    }
}

/// Mistakes that have a better explanation than what the parser expected.
fn well_known(before: Option<(Token, Span)>, token: Token, found: &Span, asp: bool) -> Option<Diagnostic> {
    let lacks = |feature: &str| Diagnostic::error(format!("{feature} are not supported")).at(found, "used here");
    let text = found.text();
    Some(match (before, token) {
        (_, Token::UnclosedComment) => Diagnostic::error("this comment never ends")
            .at(&Span { end: found.start + 2, ..found.clone() }, "it starts here")
            .help("close it with `*%`"),
        (_, Token::Directive) if text == "#script" => {
            lacks("scripts").help("compute the values beforehand and load them")
        }
        (_, Token::Directive) if text == "#theory" => lacks("theory atoms"),
        (_, Token::Directive) if text == "#external" => {
            multi_shot(found).help("give the fact, or guess it with `{ ... }`")
        }
        (Some((Token::Keyword("#include"), _)), Token::Less) => {
            multi_shot(found).help("give the steps as facts, as in `step(1..10).`")
        }
        (_, Token::Directive) if matches!(text, "#heuristic" | "#project" | "#edge") => {
            lacks(&format!("`{text}` statements"))
        }
        (_, Token::Directive) => {
            let error = Diagnostic::error(format!("`{text}` is not supported: there is no such directive"))
                .at(found, "unknown");
            match closest(text, directives()) {
                Some(word) => error.help(format!("did you mean `{word}`?")),
                None => error.help("remove the statement; a comment starts with `%`"),
            }
        }
        (_, Token::Stray) => match text.chars().next()? {
            '"' => Diagnostic::error("this text has no closing quote")
                .at(found, "it starts here")
                .help("close it with `\"` on the same line; a line break inside a text is written `\\n`"),
            '“' | '”' | '„' | '‘' | '’' | '‚' | '«' | '»' | '\'' | '`' => {
                Diagnostic::error(format!("`{text}` does not quote a text"))
                    .at(found, "a typographic or single quote")
                    .help("use straight double quotes, as in \"Oslo\"; word processors replace them as you type")
            }
            _ => Diagnostic::error(format!("unexpected character `{text}`"))
                .at(found, "not part of the language")
                .help("put text in double quotes; a comment starts with `%`"),
        },
        (Some((Token::Variable, name)), Token::Open) => upper_case(&name),
        (Some((Token::Keyword(_), _)), Token::Variable) => upper_case(found),
        (
            Some((Token::Variable | Token::Number | Token::Name | Token::Close, _)),
            Token::Less | Token::AtMost | Token::Greater | Token::AtLeast | Token::Equal | Token::Unequal,
        ) if asp => lacks("chains of comparisons").help("write two, as in `1 < X, X < 5`"),
        (_, Token::Ampersand) if asp => lacks("theory atoms"),
        (_, Token::At) if asp => lacks("external functions of scripts"),
        _ => return None,
    })
}

fn multi_shot(span: &Span) -> Diagnostic {
    Diagnostic::error("multi-shot solving is not supported").at(span, "this belongs to it")
}

pub(crate) fn upper_case(name: &Span) -> Diagnostic {
    Diagnostic::error("the name of a relation starts with a lower-case letter")
        .at(name, "this is a variable")
        .help(format!("write `{}`", name.text().trim_start_matches('_').to_lowercase()))
}

fn in_words(wants: &dyn Fn(&str) -> bool, at_start: bool) -> String {
    if at_start {
        return "a fact, a rule, a constraint or a query".to_owned();
    }
    let classes = [
        (wants("#true"), "an atom or a comparison"),
        (wants("#abs") && !wants("."), "a value or a variable"),
        (wants("number") && !wants("."), "a name or a value"),
        (wants("name") && !wants("#abs"), "a name"),
        (wants("text") && !wants("#abs"), "a text in double quotes"),
    ];
    let class = classes.into_iter().find(|&(applies, _)| applies).map(|(_, class)| class);
    let marks = [".", ",", ")", "}", "]", ":-", "->", "=", "(", "{"].into_iter().filter(|mark| wants(mark));
    let marks = marks.filter(|mark| class.is_none() || !"({".contains(mark)).take(3).map(|mark| format!("`{mark}`"));
    let mut words: Vec<String> = class.map(str::to_owned).into_iter().chain(marks).collect();
    match words.pop() {
        None if wants("#count") => "an aggregate".to_owned(),
        None => "the end of the statement".to_owned(),
        Some(last) if words.is_empty() => last,
        Some(last) => format!("{} or {last}", words.join(", ")),
    }
}

/// An example of the statement that starts with this token.
fn form(first: Option<Token>) -> String {
    let example = match first {
        Some(Token::Keyword("#load")) => "#load emp from \"emp.csv\" with null = \"N/A\".",
        Some(Token::Keyword("#relation")) => "#relation emp(id: number, name: text).",
        Some(Token::Keyword("#include")) => "#include \"common.cqa\".",
        Some(Token::Keyword("#fd")) => "#fd emp(zip -> city).",
        Some(Token::Keyword("#key")) => "#key emp(id).",
        Some(Token::Keyword("#foreign")) => "#foreign emp(dept) -> dept(name).",
        Some(Token::Keyword("#weight")) => "#weight emp(source: S) = W :- trust(S, W).",
        Some(Token::Keyword("#prefer")) => "#prefer emp(updated: A) over emp(updated: B) :- A > B.",
        Some(Token::Keyword("#range")) => "#range payroll(D) = #sum { S, I : emp(id: I, dept: D, salary: S) }.",
        Some(Token::Weak) => ":~ p(X). [1@0, X]",
        Some(Token::Ask) => "?- p(X), not q(X).",
        _ => "q(X) :- p(X, Y), Y > 0.",
    };
    format!("the form is: {example}")
}
