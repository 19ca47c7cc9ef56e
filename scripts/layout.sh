# Sourced by set-up and in-env: where ROS comes from, and where the environment for it is kept.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)

if [[ ${ROS_VERSION:-} == 1 ]]; then
    echo "ROS 1 is sourced, and its messages would hide those of ROS 2. Use a new shell." >&2
    exit 2
elif [[ -n ${ROS_DISTRO:-} && -n ${AMENT_PREFIX_PATH:-} ]]; then
    # A folder for each distribution, so that the wheels are never seen beside a sourced ROS.
    ros=$ROS_DISTRO
    venv=$root/.venv-$ros
else
    ros=wheels
    venv=$root/.venv
fi
workspace=$root/.build/$ros

# Put the folder $2 at the front of the search path named $1.
prepend() {
    export "$1=$2${!1:+:${!1}}"
}

enter_venv() {
    export VIRTUAL_ENV=$venv
    prepend PATH "$venv/bin"
    if [[ $ros == wheels ]]; then
        prepend AMENT_PREFIX_PATH "$venv"
        prepend CMAKE_PREFIX_PATH "$venv"
        # The wheels find their libraries by restarting Python once, unless this mark is inherited,
        # perhaps from some other environment.
        unset _ROS_WHEELS_BOOTSTRAP_COMPLETE
    fi
}
