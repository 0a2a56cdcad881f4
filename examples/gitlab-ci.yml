# Copy these jobs into .gitlab-ci.yml, and fill in OWNER and COMMIT.
.jsonlt:
  image: rust:1.95
  variables:
    GIT_DEPTH: "0"
  before_script:
    - git clone --quiet https://github.com/OWNER/jsonlt-git /opt/jsonlt
    - git -C /opt/jsonlt checkout --quiet COMMIT
    - sh /opt/jsonlt/packaging/fetch /opt/jsonlt
    - export PATH=/opt/jsonlt/bin:$PATH

check-data:
  extends: .jsonlt
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
  script:
    # A merged results pipeline has the target's newest commit too, which is not the request's doing.
    - jsonlt check --since "${CI_MERGE_REQUEST_TARGET_BRANCH_SHA:-$CI_MERGE_REQUEST_DIFF_BASE_SHA}"
    - jsonlt audit "${CI_MERGE_REQUEST_TARGET_BRANCH_SHA:-$CI_MERGE_REQUEST_DIFF_BASE_SHA}..HEAD"

# An ordinary request pipeline sees only the source branch, so the site's own merge is judged here.
check-landed-data:
  extends: .jsonlt
  rules:
    - if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH && $CI_PIPELINE_SOURCE == "push"
  script:
    - jsonlt check --since "$CI_COMMIT_BEFORE_SHA"
    - jsonlt audit "$CI_COMMIT_BEFORE_SHA..HEAD"

update-merge-requests:
  extends: .jsonlt
  rules:
    - if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
  resource_group: update-merge-requests
  allow_failure:
    exit_codes: 1
  script:
    - |
      python3 - >branches <<'END' || exit 2
      import itertools, json, os, urllib.parse, urllib.request
      env = os.environ
      for page in itertools.count(1):
          query = urllib.parse.urlencode(
              {"state": "opened", "target_branch": env["CI_DEFAULT_BRANCH"], "per_page": 100, "page": page})
          url = f"{env['CI_API_V4_URL']}/projects/{env['CI_PROJECT_ID']}/merge_requests?{query}"
          request = urllib.request.Request(url, headers={"PRIVATE-TOKEN": env["UPDATE_TOKEN"]})
          requests = json.load(urllib.request.urlopen(request))
          if not requests:
              break
          for one in requests:
              if one["source_project_id"] == one["project_id"]:
                  print(one["source_branch"])
      END
    - git remote set-url --push origin "$CI_SERVER_PROTOCOL://jsonlt:$UPDATE_TOKEN@$CI_SERVER_FQDN/$CI_PROJECT_PATH.git"
    - set -f
    - test ! -s branches || jsonlt update-branches --from "$CI_DEFAULT_BRANCH" -- $(cat branches)
